/** Which column of a table holds the text, or which two hold a pair. */
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import { LABEL_NAME } from '../labels';
import { ASSUMED, type Source } from '../source';
import { textOf } from './cells';
import { takesPairs } from './pairs';

/** Records with named fields, from CSV or JSON. */
export interface Table {
  /** Columns without a name go by their number, from 1. */
  columns: string[];
  rows: unknown[][];
}

/** Positions among the columns. */
export type TextColumns = [first: number, second?: number];

/** Each list has the likeliest first. */
const TEXT_NAMES = 'text sentence content messages conversations conversation prompt question review body'.split(' ');
const FIRST_NAMES = ['query', 'question', 'premise', 'anchor', 'claim'];
const SECOND_NAMES =
  'passage passages document documents doc context hypothesis positive pos evidence sentence text'.split(' ');
const NUMBERED_STEMS = ['sentence', 'text', 'question'];
const PAIR_NAMES = [
  ['text', 'text pair'],
  ...NUMBERED_STEMS.flatMap((stem) => [
    [`${stem}1`, `${stem}2`],
    [`${stem} 1`, `${stem} 2`],
    [`${stem} a`, `${stem} b`],
  ]),
  ...FIRST_NAMES.flatMap((first) => SECOND_NAMES.map((second) => [first, second])),
];
const ID_NAME = /(^|\s)(q|p|doc|gu|uu)?(id|idx|index)\s?\d?$/;

/** Whether these cells are a header that names the text's column. `given` is the value of --column. */
export function namesText(cells: readonly string[], given: string | undefined): boolean {
  const wanted = given === undefined ? TEXT_NAMES : [given, ...given.split(',')];
  return wanted.some((name) => indexOf(cells, name) >= 0) || namedPair(cells) !== undefined;
}

export function chooseColumns(table: Table, file: string, source: Source): TextColumns {
  const { columns } = table;
  const given = source.settings.column;
  const chosen = given === undefined ? guessColumns(table, file, source) : givenColumns(columns, given, file);
  const [first, second] = chosen.map((at = -1) => columns[at]);
  if (columns.length > 1)
    source.notes.state(
      second ? `columns "${first}" and "${second}"` : `column "${first}"`,
      given === undefined ? ASSUMED : undefined,
    );
  return chosen;
}

function givenColumns(columns: readonly string[], given: string, file: string): TextColumns {
  const find = (name: string): number => {
    const named = indexOf(columns, name);
    const at = named < 0 ? Number(name) - 1 : named;
    if (columns[at] !== undefined) return at;
    const names = formatList(
      columns.map((each) => `"${each.slice(0, 40)}"`),
      10,
    );
    throw new InputError(`${file} has no column "${name.trim()}"; set --column to one of ${names}, or to its number.`);
  };
  const [first = given, second, ...more] = indexOf(columns, given) < 0 ? given.split(',') : [];
  if (more.length > 0) throw new InputError(`--column cannot be "${given}"; name one column, or two for pairs.`);
  return second === undefined ? [find(first)] : [find(first), find(second)];
}

function guessColumns(table: Table, file: string, source: Source): TextColumns {
  const { columns } = table;
  const pair = namedPair(columns) ?? (takesPairs(source) ? longestPair(table, source) : undefined);
  if (pair) return pair;
  const named = TEXT_NAMES.map((name) => indexOf(columns, name)).find((at) => at >= 0);
  if (named !== undefined) return [named];
  const [longest] = byLength(table);
  if (longest === undefined)
    throw new InputError(`No column of ${file} holds text; set --column, or save numbers as .npy.`);
  if (columns.length > 1)
    source.notes.warn(
      `The text was taken from "${columns[longest]}", the longest column; set --column to take another.`,
    );
  return [longest];
}

function namedPair(columns: readonly string[]): TextColumns | undefined {
  const names = columns.map(plain);
  const [first, second] = PAIR_NAMES.find((pair) => pair.every((name) => names.includes(name))) ?? [];
  return first && second ? [names.indexOf(first), names.indexOf(second)] : undefined;
}

/** In the file's order, unless a name says otherwise. */
function longestPair(table: Table, { notes }: Source): TextColumns | undefined {
  const names = table.columns.map(plain);
  const rank = (at: number): number => (FIRST_NAMES.includes(names[at]!) ? -1 : at);
  const [first, second] = byLength(table)
    .filter((at) => !LABEL_NAME.test(names[at]!) && !ID_NAME.test(names[at]!))
    .slice(0, 2)
    .sort((a, b) => rank(a) - rank(b));
  if (first === undefined || second === undefined) return undefined;
  notes.warn(
    `The model takes pairs of texts, which were taken from "${table.columns[first]}" and "${table.columns[second]}"; set --column to take others, as in --column 2,1.`,
  );
  return [first, second];
}

/** The columns that hold words, longest first. */
function byLength({ columns, rows }: Table): number[] {
  const wordy = (text: string): number => (/\p{L}/u.test(text) ? text.length : 0);
  const sizes = columns.map((_, at) => rows.reduce((sum, row) => sum + wordy(textOf(row[at])), 0));
  return [...sizes.keys()].filter((at) => sizes[at]! > 0).sort((a, b) => sizes[b]! - sizes[a]!);
}

function indexOf(columns: readonly string[], wanted: string): number {
  return columns.map(plain).indexOf(plain(wanted));
}

function plain(name: string): string {
  return name
    .normalize()
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, ' ');
}
