/** One zod schema for each job. Its flags, its form and its reference page all derive from it. */
import * as z from 'zod';
import { InputError } from '../protocol/errors';
import type { OptionField, OptionValue, OptionValues } from '../protocol/jobs';

type FieldInfo = Pick<OptionField, 'label' | 'help'> &
  Partial<
    Pick<
      OptionField,
      | 'question'
      | 'helpWhenOff'
      | 'place'
      | 'group'
      | 'automatic'
      | 'path'
      | 'appliesWhen'
      | 'shortFlag'
      | 'placeholder'
    >
  > & {
    choiceHelp?: Record<string, string>;
    /** The plain words for each choice of a `question`. */
    answers?: Record<string, string>;
    aliases?: readonly string[];
  };

const fieldInfo = new WeakMap<z.core.$ZodType, FieldInfo>();

/** Gives a schema the words that the fronts show for it. One that can be left out is advanced, unless it is placed or asked. */
export function option<Schema extends z.ZodType>(schema: Schema, info: FieldInfo): Schema {
  fieldInfo.set(schema, info);
  return schema;
}

/** The schema of a flag that may be repeated. A new one each time, since `option` goes by identity. */
export function textList(): z.ZodOptional<z.ZodArray<z.ZodString>> {
  return z.array(z.string().min(1)).optional();
}

/** `perChannel` is `per-channel`. */
export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function describeFields(shape: z.core.$ZodShape): OptionField[] {
  return Object.entries(shape).map(([key, schema]) => {
    const info = fieldInfo.get(schema);
    if (!info) throw new Error(`The option "${key}" was not declared with option().`);
    const { choiceHelp, answers, aliases, ...shown } = info;
    const wrapped = schema instanceof z.ZodDefault || schema instanceof z.ZodOptional;
    const inner = wrapped ? schema.unwrap() : schema;
    const fallback: unknown = schema instanceof z.ZodDefault ? schema.def.defaultValue : undefined;
    return {
      key,
      kind: info.path && !(inner instanceof z.ZodArray) ? 'path' : kindOf(inner),
      choices:
        inner instanceof z.ZodEnum
          ? inner.options.map(String).map((value) => ({
              value,
              help: choiceHelp?.[value],
              answer: answers?.[value],
              isAlias: aliases?.includes(value),
            }))
          : undefined,
      default: isOptionValue(fallback) ? fallback : undefined,
      required: !wrapped,
      place: wrapped && !info.question ? 'advanced' : 'main',
      ...shown,
    };
  });
}

export function isOptionValue(value: unknown): value is OptionValue {
  if (Array.isArray(value)) return value.every((item) => typeof item === 'string');
  return ['string', 'number', 'boolean'].includes(typeof value);
}

function kindOf(schema: z.core.$ZodType): OptionField['kind'] {
  if (schema instanceof z.ZodBoolean) return 'boolean';
  if (schema instanceof z.ZodNumber) return 'number';
  if (schema instanceof z.ZodEnum) return 'choice';
  return schema instanceof z.ZodArray ? 'list' : 'text';
}

/** Checks the values and fills in defaults. */
export function parseOptions<Schema extends z.ZodObject>(schema: Schema, values: OptionValues): z.output<Schema> {
  const result = schema.safeParse(values);
  if (result.success) return result.data;
  const issue = result.error.issues[0]!;
  if (issue.code === 'unrecognized_keys') {
    throw new InputError(
      `There is no option "${issue.keys[0]}"; the options are ${Object.keys(schema.shape).join(', ')}.`,
    );
  }
  const key = String(issue.path[0]);
  const given = values[key];
  const flag = `--${flagName(key)}`;
  throw new InputError(
    given === undefined ? `${flag} is required.` : `${flag} cannot be "${String(given)}"; ${expectation(issue)}.`,
  );
}

function expectation(issue: z.core.$ZodIssue): string {
  switch (issue.code) {
    case 'invalid_value':
      return `choose one of ${issue.values.join(', ')}`;
    case 'too_small':
      return issue.origin === 'string'
        ? 'give it a value'
        : `it must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}`;
    case 'too_big':
      return `it must be ${issue.inclusive ? 'at most' : 'below'} ${issue.maximum}`;
    case 'invalid_type':
      return `it must be ${{ int: 'a whole number', boolean: 'true or false', array: 'a list' }[String(issue.expected)] ?? `a ${issue.expected}`}`;
    default:
      return issue.message;
  }
}
