import type { HTMLAttributes, JSX } from 'preact';
import type { JobRequest } from '../../src/protocol/jobs';
import { namesLayer, type TableRow, type TableSection } from '../../src/protocol/report';
import { ToneIcon } from '../controls/icon';
import { Facts, LinkButton } from '../controls/plain';
import { ChartFigure } from './chart';

/** Text of up to this many characters is not broken across lines. */
const SHORT_CELL = 16;

/** The button of a row that a run can reproduce. */
export interface Applier {
  label: string;
  /** Stands in the other rows. */
  otherwise?: string;
  run: (request: JobRequest) => void;
}

interface RowProps {
  row: TableRow;
  /** Shortens the name that the row starts with. */
  shorten: (lead: string) => string;
  columns: TableSection['columns'];
  applier: Applier | undefined;
  selected: boolean;
  opened: boolean;
  /** Present for a row that can be selected. */
  events: HTMLAttributes<HTMLTableRowElement> | undefined;
}

export function isSelectable({ nodes, originalNodes, detail }: TableRow): boolean {
  return Boolean(nodes?.length || originalNodes?.length || detail);
}

export function Row({ row, shorten, columns, applier, selected, opened, events }: RowProps): JSX.Element {
  const { cells, tone, detail, apply, nodes } = row;
  const [lead = '', ...rest] = cells;
  const isName = namesLayer(row);
  return (
    <>
      <tr class={selected ? 'selected' : undefined} aria-selected={events && selected} {...events}>
        <td
          class={isName ? 'name-cell' : lead.length > SHORT_CELL ? 'long' : undefined}
          title={isName ? lead : undefined}
        >
          <span class="row-lead">
            {tone && <ToneIcon tone={tone} />}
            <span class={nodes?.length ? 'leads-to-graph' : undefined}>
              <Breakable text={shorten(lead)} />
            </span>
          </span>
        </td>
        {rest.map((cell, index) => (
          <td
            key={index}
            class={
              columns[index + 1]?.numeric
                ? 'numeric'
                : cell.length <= SHORT_CELL
                  ? 'short'
                  : isName
                    ? undefined
                    : 'long'
            }
            data-label={columns[index + 1]?.label}
          >
            {isName && !columns[index + 1]?.numeric ? (
              <span class="brief" title={cell}>
                {cell}
              </span>
            ) : (
              <Breakable text={cell} />
            )}
          </td>
        ))}
        {applier && (
          <td class="numeric muted row-action" onClick={(event) => event.stopPropagation()}>
            {apply ? <LinkButton onClick={() => applier.run(apply)}>{applier.label}</LinkButton> : applier.otherwise}
          </td>
        )}
      </tr>
      {opened && detail && (
        <tr class="row-detail">
          <td colSpan={columns.length + (applier ? 1 : 0)}>
            <div>
              {detail.chart && <ChartFigure chart={detail.chart} />}
              {detail.facts && <Facts facts={detail.facts} />}
            </div>
          </td>
        </tr>
      )}
    </>
  );
}

/** A name may be broken after a slash, and only then anywhere. */
function Breakable({ text }: { text: string }): JSX.Element {
  return <>{text.split(/(?<=\/)/).flatMap((part, index) => (index === 0 ? part : [<wbr key={index} />, part]))}</>;
}
