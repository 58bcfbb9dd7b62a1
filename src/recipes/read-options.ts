import { homedir } from 'node:os';
import path from 'node:path';
import * as z from 'zod';
import { InputError } from '../protocol/errors';
import type { OptionField, OptionValue, OptionValues } from '../protocol/jobs';
import { flagName, isOptionValue, parseOptions } from '../jobs/options';
import type { JsonObject, Location, RecipeDocument } from './document';
import { suggestion } from './suggest';

/** Relative to the recipe, with either kind of slash, so that one recipe serves every system. */
export function resolvePath(given: string, document: RecipeDocument): string {
  const slashed = given.replaceAll('\\', '/').replace(/^~(?=\/|$)/, homedir);
  return path.resolve(path.dirname(document.path), slashed);
}

/** Checks each option on its own, so that all faults are reported at once. Returns the good ones. */
export function readOptions(
  given: JsonObject,
  owner: { name: string; fields: readonly OptionField[]; shape: z.core.$ZodShape },
  locate: (key: string) => Location,
  document: RecipeDocument,
): OptionValues {
  const options: OptionValues = {};
  const keys = owner.fields.map(({ key }) => key);
  for (const [key, json] of Object.entries(given)) {
    const field = owner.fields.find((candidate) => candidate.key === key);
    try {
      if (!field) throw new InputError(`${owner.name} has no option "${key}"; ${suggestion(key, keys, 'options')}`);
      const value = toOptionValue(field, json);
      parseOptions(z.strictObject({ [key]: owner.shape[key]! }), { [key]: value });
      options[key] = field.path ? mapPaths(value, (file) => resolvePath(file, document)) : value;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      document.report(locate(key), error.message.replace(`--${flagName(key)}`, `"${key}"`));
    }
  }
  return options;
}

export function mapPaths(value: OptionValue, change: (file: string) => string): OptionValue {
  return Array.isArray(value) ? value.map(change) : change(String(value));
}

function toOptionValue({ key, kind }: OptionField, json: unknown): OptionValue {
  if (json === null) throw new InputError(`"${key}" cannot be null; leave it out to get the default.`);
  if (kind === 'number' && typeof json === 'string' && Number.isFinite(parseFloat(json)))
    throw new InputError(`"${key}" must be a number; write it without quotes.`);
  if (kind === 'boolean' && typeof json === 'string')
    throw new InputError(`"${key}" must be true or false, without quotes.`);
  const value = Array.isArray(json) ? json.map((item: unknown) => (typeof item === 'number' ? `${item}` : item)) : json;
  if (isOptionValue(value)) return value;
  throw new InputError(`"${key}" cannot be ${JSON.stringify(json)}; it takes ${TAKES[kind]}.`);
}

const TAKES: Record<OptionField['kind'], string> = {
  boolean: 'true or false',
  number: 'a number',
  text: 'text',
  choice: 'a name',
  list: 'a list of texts',
  path: 'a path',
};
