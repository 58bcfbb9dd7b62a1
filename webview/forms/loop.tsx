/** The parts of the loop that a form and a report share. */
import type { JSX } from 'preact';
import { CHOICE_LABELS, type ListedChoice } from '../../src/protocol/loop';
import type { TableSection } from '../../src/protocol/report';
import { shortNames } from '../../src/protocol/short-names';
import { Disclosure, IconButton, LinkButton, useFirstItems } from '../controls/plain';
import { Table } from '../report/table';
import { send } from './job-host';
import './loop.css';

const FIRST_CHOICES = 6;
const STATES: Record<ListedChoice['state'], string> = {
  added: 'New in the next run',
  applied: 'As in the last run',
  removed: 'Dropped in the next run',
};

export function Runs({ section, open }: { section: TableSection; open: boolean }): JSX.Element {
  return (
    <Disclosure title={section.title} hint={section.rows.length} open={open}>
      <div class="runs">
        <Table
          section={section}
          applier={{ label: 'Restore', otherwise: 'on disk', run: (run) => send('loop/restore', run) }}
        />
      </div>
    </Disclosure>
  );
}

export function Choices({ choices }: { choices: readonly ListedChoice[] }): JSX.Element | null {
  const labelOf = ({ kind, method }: ListedChoice): string => (method ? `Range by ${method}` : CHOICE_LABELS[kind]);
  if (choices.length === 0) return null;
  return (
    <section class="choices" aria-label="Layer choices">
      {[...new Set(choices.map(labelOf))].sort().map((label) => (
        <ChoiceRow key={label} label={label} choices={choices.filter((choice) => labelOf(choice) === label)} />
      ))}
    </section>
  );
}

function ChoiceRow({ label, choices }: { label: string; choices: ListedChoice[] }): JSX.Element {
  const [shown, more] = useFirstItems(choices, FIRST_CHOICES);
  // A pattern means what it says only as it was typed.
  const shorten = shortNames(choices.map(({ layer }) => layer).filter((layer) => !layer.includes('*')));
  const kept = choices.filter(({ state }) => state !== 'removed');
  return (
    <>
      <span class="muted">{label}</span>
      <div class="chips" role="group" aria-label={label}>
        {shown.map((choice) => (
          <span key={choice.layer} class={`chip ${choice.state}`} title={`${choice.layer}\n${STATES[choice.state]}`}>
            <span class="name-end">
              <bdi>{shorten(choice.layer)}</bdi>
            </span>
            <IconButton
              icon={choice.state === 'removed' ? 'discard' : 'close'}
              label={`${choice.state === 'removed' ? 'Put back' : 'Remove'} ${choice.layer}`}
              onClick={() => send('loop/toggle', [choice])}
            />
          </span>
        ))}
        {more}
        {kept.length > 2 && <LinkButton onClick={() => send('loop/toggle', kept)}>Remove all</LinkButton>}
      </div>
    </>
  );
}
