/** The texts of a table's records. */
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import { LABEL_NAME } from '../labels';
import type { Source } from '../source';
import { messagesOf, textOf, textsOf } from './cells';
import type { Chat } from './chat-template';
import { chooseColumns, type Table } from './columns';

export interface Passage {
  text: string;
  /** The other text of a pair, as a cross-encoder takes it. */
  second?: string;
  /** Where `text` is the messages of a conversation, joined. */
  chat?: Chat;
  label?: number;
}

export function passagesOf(table: Table, file: string, source: Source): Passage[] {
  if (table.rows.length === 0) return [];
  const [first, second] = chooseColumns(table, file, source);
  let { rows } = table;
  for (const column of second === undefined ? [first] : [first, second]) {
    const filled = rows.filter((row) => textOf(row[column]));
    const name = table.columns[column];
    if (filled.length === 0)
      throw new InputError(`The column "${name}" of ${file} is empty; set --column to the one that holds the text.`);
    if (filled.length < rows.length)
      source.notes.warn(`Skipped ${plural(rows.length - filled.length, 'record')} with no text in "${name}".`);
    rows = filled;
  }
  const labels = labelsOf({ ...table, rows }, source);
  const toolsColumn = table.columns.indexOf('tools');
  return rows.flatMap((row, at): Passage | Passage[] => {
    const label = labels?.[at];
    // A query often comes with a list of passages.
    if (second !== undefined)
      return textsOf(row[second]).map((other) => ({ text: textOf(row[first]), second: other, label }));
    const messages = messagesOf(row[first]);
    const tools = row[toolsColumn];
    const chat = messages && { messages, tools: Array.isArray(tools) ? tools : undefined };
    return { text: textOf(messages ?? row[first]), chat, label };
  });
}

function labelsOf({ columns, rows }: Table, { notes }: Source): number[] | undefined {
  const column = columns.findIndex((name) => LABEL_NAME.test(name));
  if (column < 0) return undefined;
  const cells = rows.map((row) => textOf(row[column]));
  const labels = cells.map((cell) => Number(cell.normalize('NFKC') || NaN));
  const odd = labels.findIndex((label) => !Number.isInteger(label) || label < 0);
  if (odd < 0) return labels;
  notes.warn(
    `"${columns[column]}" was not used as labels: it holds "${cells[odd]!.slice(0, 40)}", which is no class number.`,
  );
  return undefined;
}
