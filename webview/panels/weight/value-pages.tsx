import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { formatCount } from '../../../src/protocol/format';
import type { ValueId } from '../../../src/protocol/graph';
import { Notice } from '../../controls/plain';
import { ToolButton } from '../../controls/tool-button';
import { useAnswer } from '../../host/use-answer';
import { query } from '../editor-host';
import { positionOf } from './scales';

const ROWS = 12;
const COLUMNS = [
  { form: 'stored', title: 'Stored' },
  { form: 'quantized', title: 'Quantized' },
  { form: 'dequantized', title: 'Dequantized' },
] as const;

interface ValuePagesProps {
  value: ValueId;
  shape: readonly number[];
  count: number;
}

export function ValuePages({ value, shape, count }: ValuePagesProps): JSX.Element | null {
  const [start, setStart] = useState(0);
  const [isInvalid, setInvalid] = useState(false);
  const { value: page, error } = useAnswer(() => query('weightPage', { value, start, rows: ROWS }), [value, start]);
  if (error) return <Notice tone="warning">{error}</Notice>;
  if (!page) return null;

  const columns = COLUMNS.filter(({ form }) => page.rows[0]?.[form] !== undefined);
  const jump = (index: string): void => {
    const position = positionOf(index, shape);
    setInvalid(position === undefined);
    if (position !== undefined) setStart(position);
  };
  const turn = (icon: string, label: string, to: number, isPossible: boolean): JSX.Element => (
    <ToolButton icon={icon} label={label} disabled={!isPossible} onClick={() => setStart(Math.max(0, to))} />
  );
  return (
    <div class="weight-section">
      {count > ROWS && (
        <div class="weight-pager">
          <input
            aria-label="Go to index"
            aria-invalid={isInvalid}
            placeholder="Go to index"
            title={`Up to ${shape.map((size) => size - 1).join(', ')}`}
            onInput={({ currentTarget }) => jump(currentTarget.value)}
          />
          <span class="muted" role="status">
            {`${page.start + 1}–${page.start + page.rows.length} of ${formatCount(count)}`}
          </span>
          {turn('chevron-left', 'Previous values', start - ROWS, start > 0)}
          {turn('chevron-right', 'Next values', start + ROWS, start + ROWS < count)}
        </div>
      )}
      <div class="weight-values">
        <table>
          <thead>
            <tr>
              <th scope="col">Index</th>
              {columns.map(({ form, title }) => (
                <th key={form} scope="col">
                  {title}
                </th>
              ))}
            </tr>
          </thead>
          <tbody class="mono">
            {page.rows.map((row, at) => (
              <tr key={at}>
                <th scope="row">{row.index.join(',')}</th>
                {columns.map(({ form }) => (
                  <td key={form}>{row[form]}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </div>
  );
}
