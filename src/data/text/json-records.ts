/** JSON Lines, or a JSON array. A record is a string, a pair of them, a conversation or an object. */
import { isObject } from '../../protocol/collections';
import { InputError, messageOf } from '../../protocol/errors';
import { messagesOf } from './cells';
import type { Table } from './columns';

export function parseJsonRecords(text: string, file: string): Table {
  const columns = new Map<string, number>();
  const rows = recordsOf(text, file).map((record) => {
    const row: unknown[] = [];
    for (const [key, value] of Object.entries(fieldsOf(record))) {
      if (!columns.has(key)) columns.set(key, columns.size);
      row[columns.get(key)!] = value;
    }
    return row;
  });
  return { columns: [...columns.keys()], rows };
}

function fieldsOf(record: unknown): Record<string, unknown> {
  if (isObject(record)) return record;
  const isPair = Array.isArray(record) && record.length === 2 && record.every((text) => typeof text === 'string');
  return isPair ? { text: record[0], text_pair: record[1] } : { text: record };
}

function recordsOf(text: string, file: string): unknown[] {
  try {
    const whole: unknown = JSON.parse(text);
    return Array.isArray(whole) && !messagesOf(whole) ? whole : [whole];
  } catch {
    return text.split('\n').flatMap((line, at): unknown[] => {
      try {
        return line.trim() ? [JSON.parse(withoutNaN(line.trim()))] : [];
      } catch (error) {
        throw new InputError(
          `Line ${at + 1} of ${file} is not valid JSON (${messageOf(error)}); put one whole record on each line.`,
        );
      }
    });
  }
}

/** Python writes NaN and Infinity, which JSON does not have. */
function withoutNaN(line: string): string {
  if (!/NaN|Infinity/.test(line)) return line;
  return line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g, (found) => (found[0] === '"' ? found : 'null'));
}
