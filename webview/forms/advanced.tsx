import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { groupBy } from '../../src/protocol/collections';
import { conditionOf, matchesFilter } from '../../src/protocol/form-fields';
import type { OptionField } from '../../src/protocol/jobs';
import { Disclosure } from '../controls/plain';

/** Up to this many options need neither a filter nor folded groups. */
const FEW = 12;

interface AdvancedProps {
  /** Of the job. */
  all: readonly OptionField[];
  /** Those that apply. */
  fields: readonly OptionField[];
  /** The key of the option that the job has refused. */
  fault: string | undefined;
  hintFor: (fields: readonly OptionField[]) => string | undefined;
  show: (field: OptionField) => JSX.Element;
}

export function Advanced({ all, fields, fault, hintFor, show }: AdvancedProps): JSX.Element {
  const [filter, setFilter] = useState('');
  // A section that a problem has opened must not close under the hands of someone who is solving it.
  const faulty = useRef(new Set<string | undefined>()).current;
  for (const { key, group } of fields) if (key === fault) faulty.add(group);

  const advanced = all.filter(({ place }) => place === 'advanced');
  const [isShort, isFiltered] = [advanced.length <= FEW, filter.trim() !== ''];
  const found = fields.filter((field) => matchesFilter(field, filter));
  const idle = advanced.filter((field) => isFiltered && matchesFilter(field, filter) && !fields.includes(field));
  return (
    <Disclosure title="Advanced" hint={hintFor(fields)} open={faulty.size > 0}>
      {!isShort && (
        <input
          type="search"
          class="filter"
          placeholder={`Filter ${fields.length} options`}
          aria-label="Filter options"
          value={filter}
          onInput={({ currentTarget }) => setFilter(currentTarget.value)}
          onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
        />
      )}
      {isShort || isFiltered
        ? found.map(show)
        : [...groupBy(found, ({ group }) => group)].map(([group, own]) => (
            <Disclosure key={group} title={group ?? 'Other'} hint={hintFor(own)} open={faulty.has(group)}>
              {own.map(show)}
            </Disclosure>
          ))}
      {idle.map((field) => (
        <p key={field.key} class="idle-option muted">
          <strong>{field.label}</strong> {conditionOf(field, all)}
        </p>
      ))}
      {found.length + idle.length === 0 && <p class="idle-option muted">No option matches.</p>}
    </Disclosure>
  );
}
