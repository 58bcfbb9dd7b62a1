/** JSON Lines, or a JSON array. A record is a string or an object. */
import { isObject } from '../../protocol/collections';
import { InputError, messageOf } from '../../protocol/errors';
import type { Table } from './table';

export function parseJsonRecords(text: string, file: string): Table {
  const columns = new Map<string, number>();
  const rows = recordsOf(text, file).map((record) => {
    const row: string[] = [];
    for (const [key, value] of Object.entries(isObject(record) ? record : { text: record })) {
      if (!columns.has(key)) columns.set(key, columns.size);
      row[columns.get(key)!] = Array.isArray(value) ? value.map(textOf).filter(Boolean).join('\n') : textOf(value);
    }
    return row;
  });
  return { columns: [...columns.keys()], rows };
}

function recordsOf(text: string, file: string): unknown[] {
  try {
    const whole: unknown = JSON.parse(text);
    return Array.isArray(whole) ? whole : [whole];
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

/** An object is taken for a chat message. */
function textOf(value: unknown): string {
  const content = isObject(value) ? (value.content ?? value.text ?? value.value) : value;
  return typeof content === 'string' || typeof content === 'number' ? String(content) : '';
}
