/** The words in which Olive's options are described: each one is translated, explained or refused. */
import * as z from 'zod';
import { isOperatorType } from '../../analysis/node-patterns';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValue, OptionValues } from '../../protocol/jobs';
import type { JsonObject, Location, RecipeDocument } from '../document';
import { suggestion } from '../suggest';
import type { RecipeStep } from '../format';

/** One value of a configuration, and where it stands. */
export interface Entry {
  value: unknown;
  location: Location;
}
export type Entries = Map<string, Entry>;

export interface Reader {
  document: RecipeDocument;
  notes: Set<string>;
  /** By the value that stands for each in a step's `data`. */
  loaders: Map<string, Pick<RecipeStep, 'loader' | 'sources'>>;
}

export interface Field extends Reader {
  key: string;
  location: Location;
  /** All the options of the object that it is in. */
  siblings: Entries;
}

export interface Rule {
  /** Olive's default, where leaving our option out would not mean the same. */
  fallback?: OptionValue;
  /** What SEARCHABLE_VALUES stands for, the likeliest first. */
  choices?: readonly OptionValue[];
  /** Our options for a value. Throws an InputError for one that we cannot honour. */
  read(value: unknown, field: Field): OptionValues;
}
export type Rules = Record<string, Rule>;
type Defaults = Pick<Rule, 'fallback' | 'choices'>;

export const SEARCHED = { choices: [true, false] } satisfies Defaults;

export function typed<T>(
  schema: z.ZodType<T>,
  takes: string,
  read: (value: T, field: Field) => OptionValues,
  defaults: Defaults = {},
): Rule {
  return {
    ...defaults,
    read(value, field) {
      const parsed = schema.safeParse(value);
      if (parsed.success) return read(parsed.data, field);
      throw new InputError(`"${field.key}" cannot be ${JSON.stringify(value)}; it takes ${takes}.`);
    },
  };
}

export const flag = (ours: string, defaults?: Defaults): Rule =>
  typed(z.boolean(), 'true or false', (on) => ({ [ours]: on }), defaults);
/** Olive takes a number in quotes too. */
const COUNT = z.union([z.number(), z.string().transform(Number)]).pipe(z.int().min(1));
export const count = (ours: string, defaults?: Defaults): Rule =>
  typed(COUNT, 'a whole number from 1', (value) => ({ [ours]: value }), defaults);
export const text = (ours: string): Rule => typed(z.string().min(1), 'text', (value) => ({ [ours]: value }));
export const names = (ours: string, defaults?: Defaults): Rule =>
  typed(z.array(z.string()), 'a list of names', (list) => ({ [ours]: list.length > 0 ? list : undefined }), defaults);

export const operatorTypes = (ours: string, defaults?: Defaults): Rule =>
  typed(
    z.array(z.string()),
    'a list of operator types',
    (list, { key, notes }) => {
      for (const type of list.filter((each) => !isOperatorType(each)))
        notes.add(`"${key}" names "${type}", which is no operator type that we know; check its spelling.`);
      return { [ours]: list.length > 0 ? list : undefined };
    },
    defaults,
  );

/** `table` has our options for each value that we take, whatever its case. */
export function oneOf(table: Record<string, OptionValues>, defaults: Defaults = {}, instead = ''): Rule {
  return {
    ...defaults,
    read(value, { key }) {
      const given = JSON.stringify(value);
      const found = Object.keys(table).find((name) => name.toLowerCase() === given.replaceAll('"', '').toLowerCase());
      if (found) return table[found]!;
      throw new InputError(`"${key}" cannot be ${given}; choose one of ${Object.keys(table).join(', ')}${instead}.`);
    },
  };
}

/** An option that we lack. It may still be written with a value that asks for nothing. */
export function lacking(instead: string, ...harmless: unknown[]): Rule {
  return {
    read(value, { key }) {
      if (harmless.some((known) => JSON.stringify(known) === JSON.stringify(value))) return {};
      const what = harmless.length > 0 && typeof value !== 'object' ? `"${key}": ${JSON.stringify(value)}` : `"${key}"`;
      throw new InputError(`QuantLoupe has no ${what}; ${instead}.`);
    },
  };
}

/** An option whose purpose is served whatever its value. The report says so. */
export function needless(reason: string): Rule {
  return {
    read(_, { key, notes }) {
      notes.add(`"${key}" is not needed: ${reason}.`);
      return {};
    },
  };
}

/** An object of further options. */
export function nested(rules: Rules): Rule {
  return {
    read(value, field) {
      if (!isObject(value)) throw new InputError(`"${field.key}" takes an object of options.`);
      return translate(entriesOf(value, field.location), rules, `"${field.key}"`, field);
    },
  };
}

/** Olive lets the keys under `config`, and other such groups, stand beside it as well. */
export function entriesOf(object: JsonObject, location: Location, groups: readonly string[] = []): Entries {
  return new Map(
    Object.entries(object).flatMap(([key, value]): [string, Entry][] =>
      groups.includes(key) && isObject(value)
        ? [...entriesOf(value, [...location, key])]
        : [[key, { value, location: [...location, key] }]],
    ),
  );
}

/** Removes an entry that the caller reads itself. */
export function take(entries: Entries, key: string): Entry | undefined {
  const entry = entries.get(key);
  entries.delete(key);
  return entry?.value === null ? undefined : entry;
}

/** Our options for all the entries. Lists for one option are joined. What is refused goes to the document. */
export function translate(entries: Entries, rules: Rules, owner: string, reader: Reader): OptionValues {
  const options: OptionValues = {};
  for (const [key, { value, location }] of entries) {
    try {
      const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
      if (!rule)
        throw new InputError(
          `QuantLoupe has no "${key}" for ${owner}; ${suggestion(key, Object.keys(rules), 'options')}`,
        );
      if (value === null) continue;
      for (const [ours, given] of Object.entries(rule.read(value, { ...reader, key, location, siblings: entries }))) {
        const earlier = options[ours];
        if (given !== undefined)
          options[ours] = Array.isArray(earlier) && Array.isArray(given) ? [...earlier, ...given] : given;
      }
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      reader.document.report(location, error.message);
    }
  }
  return options;
}
