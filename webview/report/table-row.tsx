import type { HTMLAttributes, JSX } from 'preact';
import type { JobRequest } from '../../src/protocol/jobs';
import type { TableRow, TableSection } from '../../src/protocol/report';
import { ToneIcon } from '../controls/icon';
import { Facts, LinkButton } from '../controls/plain';
import { ChartFigure } from './chart';
import { namesLayer } from './row-selection';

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

export function Row({ row, columns, applier, selected, opened, events }: RowProps): JSX.Element {
  const { cells, tone, detail, apply, nodes } = row;
  const [lead = '', ...rest] = cells;
  const isName = namesLayer(row);
  return (
    <>
      <tr class={selected ? 'selected' : undefined} aria-selected={events && selected} {...events}>
        <td class={isName ? 'name-cell' : undefined} title={isName ? lead : undefined}>
          <span class="row-lead">
            {tone && <ToneIcon tone={tone} />}
            <span class={`${isName ? 'name-end' : ''} ${nodes?.length ? 'leads-to-graph' : ''}`}>
              <bdi>{lead}</bdi>
            </span>
          </span>
        </td>
        {rest.map((cell, index) => (
          <td
            key={index}
            class={columns[index + 1]?.numeric ? 'numeric' : cell.length <= SHORT_CELL ? 'short' : undefined}
          >
            {isName && !columns[index + 1]?.numeric ? (
              <span class="brief" title={cell}>
                {cell}
              </span>
            ) : (
              cell
            )}
          </td>
        ))}
        {applier && (
          <td class="numeric muted" onClick={(event) => event.stopPropagation()}>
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
