import type { JSX } from 'preact';
import { plural } from '../../src/protocol/format';
import { shortLeads, type TableRow, type TableSection } from '../../src/protocol/report';
import { LinkButton } from '../controls/plain';
import { Button } from '../controls/toolkit';

interface NextStepProps {
  section: TableSection;
  onShow: (row: TableRow) => void;
  /** Absent where the model cannot be made again from here. */
  onTake: (() => void) | undefined;
}

/** The few layers that are most worth keeping in float, and the one button that does it. */
export function NextStep({ section, onShow, onTake }: NextStepProps): JSX.Element {
  const { title, note, rows } = section;
  const shorten = shortLeads(section);
  return (
    <section class="next-step" aria-label={title}>
      <h2 class="field-label">{title}</h2>
      <p>{note}</p>
      <ul>
        {rows.map((row) => {
          const [name = '', share] = row.cells;
          return (
            <li key={name} title={name}>
              <LinkButton onClick={() => onShow(row)}>{shorten(name)}</LinkButton>
              <span class="muted">{share} of the error</span>
            </li>
          );
        })}
      </ul>
      {onTake && (
        <div class="actions">
          <Button kind="primary" icon="debug-rerun" onClick={onTake}>
            Try with {plural(rows.length, 'layer')} in float
          </Button>
        </div>
      )}
    </section>
  );
}
