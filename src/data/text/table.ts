/** Records with named fields, from CSV or JSON, and the choice of the field that holds the text. */
import { InputError } from '../../protocol/errors';
import { formatList, plural } from '../../protocol/format';
import { LABEL_NAME } from '../labels';
import { ASSUMED, type Source } from '../source';

export interface Table {
  /** Columns without a name go by their number, from 1. */
  columns: string[];
  rows: string[][];
}

export interface Passage {
  text: string;
  /** The other text of a pair, as a cross-encoder takes it. */
  second?: string;
  label?: number;
}

/** Likeliest first. */
export const TEXT_COLUMNS = ['text', 'sentence', 'content', 'prompt', 'messages', 'question', 'review', 'body'];

export function sameName(a: string, b: string): boolean {
  const plain = (name: string): string =>
    name
      .normalize()
      .trim()
      .toLowerCase()
      .replace(/[\s_-]+/g, ' ');
  return plain(a) === plain(b);
}

export function passagesOf(table: Table, file: string, source: Source): Passage[] {
  if (table.rows.length === 0) return [];
  const column = chooseColumn(table, file, source);
  const rows = table.rows.filter((row) => row[column]?.trim());
  if (rows.length === 0)
    throw new InputError(
      `The column "${table.columns[column]}" of ${file} is empty; set --column to the one that holds the text.`,
    );
  if (rows.length < table.rows.length)
    source.notes.warn(
      `Skipped ${plural(table.rows.length - rows.length, 'record')} with no text in "${table.columns[column]}".`,
    );
  const labels = labelsOf({ ...table, rows }, source);
  return rows.map((row, at) => ({ text: row[column]!.trim(), label: labels?.[at] }));
}

function labelsOf({ columns, rows }: Table, { notes }: Source): number[] | undefined {
  const column = columns.findIndex((name) => LABEL_NAME.test(name));
  if (column < 0) return undefined;
  const labels = rows.map((row) => Number(row[column]?.normalize('NFKC').trim() || NaN));
  const odd = labels.findIndex((label) => !Number.isInteger(label) || label < 0);
  if (odd < 0) return labels;
  notes.warn(
    `"${columns[column]}" was not used as labels: it holds "${rows[odd]![column]?.slice(0, 40) ?? ''}", which is no class number.`,
  );
  return undefined;
}

function chooseColumn({ columns, rows }: Table, file: string, { settings, notes }: Source): number {
  const indexOf = (wanted: string): number => columns.findIndex((name) => sameName(name, wanted));
  const given = settings.column;
  let column = given === undefined ? (TEXT_COLUMNS.map(indexOf).find((at) => at >= 0) ?? -1) : indexOf(given);
  if (given !== undefined && column < 0) {
    column = Number(given) - 1;
    if (columns[column] === undefined) {
      const names = formatList(
        columns.map((name) => `"${name.slice(0, 40)}"`),
        10,
      );
      throw new InputError(`${file} has no column "${given}"; set --column to one of ${names}, or to its number.`);
    }
  } else if (column < 0) {
    const wordy = (cell = ''): number => (/\p{L}/u.test(cell) ? cell.length : 0);
    const sizes = columns.map((_, at) => rows.reduce((sum, row) => sum + wordy(row[at]), 0));
    const longest = sizes.reduce((most, size) => Math.max(most, size), 0);
    if (longest === 0) throw new InputError(`No column of ${file} holds text; set --column, or save numbers as .npy.`);
    column = sizes.indexOf(longest);
    if (columns.length > 1)
      notes.warn(`The text was taken from "${columns[column]}", the longest column; set --column to take another.`);
  }
  if (columns.length > 1) notes.state(`column "${columns[column]}"`, given === undefined ? ASSUMED : undefined);
  return column;
}
