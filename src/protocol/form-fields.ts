/** Which of a job's options its form shows. */
import { DATA_KIND_KEY } from './data-preview';
import { appliesTo, isChanged } from './job-page';
import type { OptionField, OptionValues } from './jobs';

/**
 * Those that have an effect. Where the user has left the deciding option alone, what the job has `resolved` it to
 * decides, or else its default. A value that will reach the job is never hidden.
 */
export function fieldsToShow(
  fields: readonly OptionField[],
  values: OptionValues,
  resolved: OptionValues = {},
): OptionField[] {
  return fields.filter((field) => {
    if (!field.appliesWhen || field.question) return true;
    const { key, values: fitting } = field.appliesWhen;
    const deciding = values[key] ?? resolved[key] ?? fields.find((other) => other.key === key)?.default;
    return fitting.includes(String(deciding)) || (appliesTo(field, values) && isChanged(field, values));
  });
}

/** Each word may be in the label, the flag, the group, the help or a choice. */
export function matchesFilter({ key, label, group, help, choices = [] }: OptionField, filter: string): boolean {
  const bare = (text: string): string => text.toLowerCase().replaceAll('-', '');
  const text = bare([key, label, group, help, ...choices.map(({ value }) => value)].join(' '));
  return bare(filter)
    .split(/\s+/)
    .every((word) => text.includes(word));
}

/** Completes the label of a field that has no effect at present. */
export function conditionOf({ appliesWhen }: OptionField, fields: readonly OptionField[]): string {
  const { key, values = [] } = appliesWhen ?? {};
  const deciding = fields.find((field) => field.key === key);
  const named = values.filter(
    (value) => !deciding?.choices?.some((choice) => choice.value === value && choice.isAlias),
  );
  if (key === DATA_KIND_KEY) return `applies only to ${named.join(' or ')} as sample data.`;
  if (deciding?.kind === 'boolean')
    return `applies only while ${deciding.label} is ${values.includes('true') ? 'on' : 'off'}.`;
  const answers = named.map((value) => deciding?.choices?.find((choice) => choice.value === value)?.answer ?? value);
  return `applies only while ${deciding?.label} is ${answers.join(' or ') || 'automatic'}.`;
}
