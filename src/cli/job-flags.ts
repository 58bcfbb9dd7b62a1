import { Option, type Command } from 'commander';
import { flagName, isOptionValue } from '../jobs/options';
import type { OptionField, OptionValue, OptionValues } from '../protocol/jobs';

const PLACEHOLDERS: Record<OptionField['kind'], string> = {
  boolean: '',
  number: 'n',
  text: 'text',
  choice: 'name',
  list: 'items',
  path: 'path',
};

/** Declares a job's options as arguments and flags. Checking them is left to the job's schema. */
export function declareFields(command: Command, fields: readonly OptionField[]): void {
  for (const field of fields) {
    if (field.place === 'argument') {
      const name = flagName(field.key) + (field.kind === 'list' ? '...' : '');
      command.argument(field.required ? `<${name}>` : `[${name}]`, field.help);
    } else {
      for (const option of flagsOf(field)) command.addOption(option.helpGroup(`${field.group ?? 'Options'}:`));
    }
  }
}

/** What the user typed, and nothing else, so that defaults live in one place. */
export function givenValues(command: Command, fields: readonly OptionField[]): OptionValues {
  const positional = fields.filter(({ place }) => place === 'argument');
  const values: OptionValues = {};
  for (const field of fields) {
    const typed = command.getOptionValueSource(field.key) === 'cli';
    const value: unknown =
      field.place === 'argument'
        ? command.processedArgs[positional.indexOf(field)]
        : typed
          ? command.getOptionValue(field.key)
          : undefined;
    if (isOptionValue(value)) values[field.key] = value;
  }
  return values;
}

function flagsOf(field: OptionField): Option[] {
  const flag = flagName(field.key);
  if (field.kind === 'boolean') {
    // Both spellings always work; help shows those that change something.
    const on = new Option(`--${flag}`, helpOf(field)).hideHelp(field.default === true);
    const off = new Option(`--no-${flag}`, field.helpWhenOff).hideHelp(field.default === false);
    return [on, off];
  }
  const short = field.shortFlag ? `-${field.shortFlag}, ` : '';
  const option = new Option(`${short}--${flag} <${field.placeholder ?? PLACEHOLDERS[field.kind]}>`, helpOf(field));
  // Commander takes any flag that starts with no- for the opposite of another.
  option.negate = false;
  return [option.argParser<OptionValue>((text, previous) => parseValue(field, text, previous))];
}

function parseValue({ kind }: OptionField, text: string, previous: OptionValue | undefined): OptionValue {
  if (kind === 'list') return [...(Array.isArray(previous) ? previous : []), text];
  // Text that is not a number is passed on, so that the schema reports the error.
  return kind === 'number' && text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : text;
}

function helpOf(field: OptionField): string {
  const choices =
    field.choices && `One of: ${field.choices.flatMap(({ value, isAlias }) => (isAlias ? [] : value)).join(', ')}.`;
  const fallback = field.automatic ?? (field.kind === 'boolean' ? undefined : field.default);
  return [
    field.help,
    choices,
    field.kind === 'list' && 'May be repeated.',
    fallback !== undefined && `Default: ${String(fallback)}.`,
  ]
    .filter(Boolean)
    .join(' ');
}
