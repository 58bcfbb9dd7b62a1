import type { JSX, TargetedMouseEvent } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatWhole } from '../../src/protocol/format';
import { namesLayer, shortLeads, type TableRow, type TableSection } from '../../src/protocol/report';
import { Icon } from '../controls/icon';
import { IconButton } from '../controls/plain';
import { arrangeRows, nextOrder, type RowOrder } from './row-order';
import type { RowSelection } from './row-selection';
import { isSelectable, Row, type Applier } from './table-row';
import './table.css';

const PAGE = 20;
const STEPS: Record<string, number> = { ArrowUp: -1, ArrowDown: 1, PageUp: -PAGE, PageDown: PAGE };

export interface TableLinks {
  selection?: RowSelection;
  applier?: Applier;
  /** What VS Code gives to the commands of the context menu of these rows. */
  menuFor?: (rows: readonly TableRow[]) => object;
}

/** Draws one page of rows, however many there are. */
export function Table({ section, selection, applier, menuFor }: TableLinks & { section: TableSection }): JSX.Element {
  const [filter, setFilter] = useState('');
  const [order, setOrder] = useState<RowOrder>();
  const [wantedPage, setPage] = useState(0);
  const body = useRef<HTMLTableSectionElement>(null);
  const rows = useMemo(() => arrangeRows(section.rows, filter, order), [section, filter, order]);
  const shorten = useMemo(() => shortLeads(section), [section]);
  const selected = useMemo(() => new Set(selection?.rows), [selection]);
  const page = Math.max(0, Math.min(wantedPage, Math.ceil(rows.length / PAGE) - 1));
  const shown = rows.slice(page * PAGE, (page + 1) * PAGE);
  const current = selection?.rows.at(-1);
  const selectable = selection !== undefined && section.rows.some(isSelectable);
  const applies = section.rows.some(({ apply }) => apply) ? applier : undefined;

  /** Set until the selected row has been drawn and brought into sight. */
  const arrival = useRef<'scroll' | 'focus'>();
  useLayoutEffect(() => {
    if (!selection?.fromElsewhere || !section.rows.some((row) => selected.has(row))) return;
    const hidden = !rows.some((row) => selected.has(row));
    if (hidden) setFilter('');
    setPage(
      Math.floor((hidden ? arrangeRows(section.rows, '', order) : rows).findIndex((row) => selected.has(row)) / PAGE),
    );
    arrival.current = 'scroll';
  }, [selection]);
  useLayoutEffect(() => {
    const row = arrival.current && body.current?.querySelector<HTMLElement>('.selected');
    if (!row) return;
    if (arrival.current === 'focus') body.current?.querySelector<HTMLElement>('[tabindex="0"]')?.focus();
    if (selected.size === 1)
      for (const part of [body.current?.querySelector('.row-detail'), row]) part?.scrollIntoView({ block: 'nearest' });
    arrival.current = undefined;
  });

  const choose = (row: TableRow, { ctrlKey, metaKey, shiftKey }: MouseEvent | KeyboardEvent): void => {
    const own = rows.filter((other) => selected.has(other));
    const anchor = selection?.rows[0];
    const [from, to] = [anchor ? rows.indexOf(anchor) : -1, rows.indexOf(row)];
    arrival.current = shiftKey || ctrlKey || metaKey ? undefined : 'scroll';
    if (shiftKey && from >= 0)
      selection?.select(from <= to ? rows.slice(from, to + 1) : rows.slice(to, from + 1).reverse());
    else if (ctrlKey || metaKey)
      selection?.select(selected.has(row) ? own.filter((other) => other !== row) : [...own, row]);
    else selection?.select(selected.size === 1 && selected.has(row) ? [] : [row]);
  };
  const onKey = (row: TableRow, event: KeyboardEvent): void => {
    const step = event.key === 'Enter' || event.key === ' ' ? 0 : STEPS[event.key];
    if (step === undefined || event.target !== event.currentTarget) return;
    event.preventDefault();
    const index = Math.max(0, Math.min(rows.length - 1, rows.indexOf(row) + step));
    const next = rows[index];
    if (!next || (step !== 0 && next === row)) return;
    choose(next, event);
    setPage(Math.floor(index / PAGE));
    arrival.current = 'focus';
  };
  // VS Code reads the attribute when the event has bubbled to the window.
  const onMenu = (row: TableRow, { currentTarget }: TargetedMouseEvent<HTMLElement>): void => {
    if (!menuFor || !(row.nodes ?? row.originalNodes)) return;
    if (!selected.has(row)) selection?.select([row], false);
    currentTarget.dataset.vscodeContext = JSON.stringify(menuFor(selected.has(row) ? [...selected] : [row]));
  };
  const tabStop = shown.find((row) => row === current) ?? shown.find(isSelectable);

  return (
    <div class="report-table">
      {section.rows.length > PAGE && (
        <div class="table-tools">
          <input
            type="search"
            class="filter"
            placeholder="Filter"
            aria-label={`Filter ${section.title}`}
            value={filter}
            onInput={({ currentTarget }) => (setFilter(currentTarget.value), setPage(0))}
          />
          <Pager page={page} count={rows.length} onChange={setPage} />
        </div>
      )}
      <div class="table-scroll">
        <table
          aria-label={section.title}
          role={selectable ? 'grid' : undefined}
          aria-multiselectable={selectable || undefined}
        >
          <thead>
            <Headings
              section={section}
              order={order}
              extra={applies?.label}
              onSort={(column) => (setOrder(nextOrder(order, column)), setPage(0))}
            />
          </thead>
          <tbody ref={body}>
            {shown.map((row, index) => (
              <Row
                key={index}
                row={row}
                shorten={shorten}
                columns={section.columns}
                applier={applies}
                selected={selected.has(row)}
                opened={selected.has(row) && selected.size === 1}
                events={
                  selectable && isSelectable(row)
                    ? {
                        tabIndex: row === tabStop ? 0 : -1,
                        onClick: (event) => choose(row, event),
                        onKeyDown: (event) => onKey(row, event),
                        onContextMenu: (event) => onMenu(row, event),
                      }
                    : undefined
                }
              />
            ))}
          </tbody>
        </table>
      </div>
    </div>
  );
}

interface HeadingsProps {
  section: TableSection;
  order: RowOrder | undefined;
  /** For a last column of buttons. */
  extra: string | undefined;
  onSort: (column: number) => void;
}

function Headings({ section: { columns, rows }, order, extra, onSort }: HeadingsProps): JSX.Element {
  const isOfLayers = rows.every(namesLayer);
  const sortable = rows.length > 1 && rows.some(({ sortKeys }) => sortKeys);
  return (
    <tr>
      {columns.map(({ label, numeric }, column) => {
        const direction = order?.column !== column ? undefined : order.descending ? 'descending' : 'ascending';
        return (
          <th
            key={column}
            scope="col"
            class={numeric ? 'numeric' : column > 0 && isOfLayers ? 'aside' : undefined}
            aria-sort={direction}
          >
            {sortable ? (
              <button type="button" onClick={() => onSort(column)}>
                {label}
                {direction && <Icon name={direction === 'ascending' ? 'arrow-up' : 'arrow-down'} />}
              </button>
            ) : (
              label
            )}
          </th>
        );
      })}
      {extra && <th scope="col" aria-label={extra} />}
    </tr>
  );
}

function Pager({
  page,
  count,
  onChange,
}: {
  page: number;
  count: number;
  onChange: (page: number) => void;
}): JSX.Element {
  const last = Math.min(count, (page + 1) * PAGE);
  return (
    <div class="pager">
      <span class="muted" aria-live="polite">
        {count === 0 ? 'No row matches' : `${page * PAGE + 1}–${last} of ${formatWhole(count)}`}
      </span>
      <IconButton icon="chevron-left" label="Previous rows" disabled={page === 0} onClick={() => onChange(page - 1)} />
      <IconButton icon="chevron-right" label="Next rows" disabled={last === count} onClick={() => onChange(page + 1)} />
    </div>
  );
}
