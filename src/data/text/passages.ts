import path from 'node:path';
import { InputError } from '../../protocol/errors';
import { formatBytes } from '../../protocol/format';
import { classFolderLabels } from '../labels';
import { DATA_LIMITS } from '../limits';
import type { Source } from '../source';
import { readTextFile } from '../text-file';
import { parseCsv } from './csv';
import { parseJsonRecords } from './json-records';
import { takesPairs, takesTextsSingly } from './pairs';
import { passagesOf, type Passage } from './table';

/** Every line or record of the source's files that holds text. */
export function readPassages(source: Source): Passage[] {
  const { files, settings, location } = source;
  const labels = classFolderLabels(source);
  let size = 0;
  const passages = files.flatMap((file, at) => {
    const text = readTextFile(file, { encoding: settings.encoding, encodingFlag: '--encoding' });
    size += text.length;
    if (size > DATA_LIMITS.textBytes)
      throw new InputError(
        `${location} is over the limit of ${formatBytes(DATA_LIMITS.textBytes)} for text; use a part of it.`,
      );
    const found = parse(text.replace(/\r+\n?/g, '\n'), file, source);
    return labels ? found.map((passage) => ({ ...passage, label: labels[at] })) : found;
  });
  if (passages.length === 0) throw new InputError(`${location} holds no text; put one example on each line.`);
  if (settings.encoding) source.notes.state(`read as ${settings.encoding}`);
  if (!passages.some(({ second }) => second !== undefined)) {
    if (takesPairs(source))
      source.notes.warn(
        'The model takes pairs of texts, but got single ones; give a table with two columns, such as "query" and "passage".',
      );
    return passages;
  }
  if (!takesTextsSingly(source)) return passages;
  source.notes.state('each text by itself');
  const texts = new Set(passages.flatMap(({ text, second }) => (second === undefined ? text : [text, second])));
  return [...texts].map((text) => ({ text }));
}

function parse(text: string, file: string, source: Source, extension = path.extname(file)): Passage[] {
  // Records pasted from a chat or a web page come inside a code fence.
  const records = (): string => text.replace(/^```\w*$/gm, '');
  if (/\.[ct]sv$/i.test(extension)) return passagesOf(parseCsv(records(), file, source.settings.column), file, source);
  if (/\.(jsonl?|ndjson)$/i.test(extension)) return passagesOf(parseJsonRecords(records(), file), file, source);
  const lines = text.split('\n').flatMap((line) => line.trim() || []);
  const isTabbed = lines.filter((line) => line.includes('\t')).length > lines.length / 2 && takesPairs(source);
  return isTabbed ? parse(text, file, source, '.tsv') : lines.map((line) => ({ text: line }));
}
