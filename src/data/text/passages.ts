import { InputError } from '../../protocol/errors';
import { formatBytes } from '../../protocol/format';
import { classFolderLabels } from '../labels';
import { DATA_LIMITS } from '../limits';
import type { Source } from '../source';
import { readTextFile } from '../text-file';
import { parseCsv } from './csv';
import { parseJsonRecords } from './json-records';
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
  return passages;
}

function parse(text: string, file: string, source: Source): Passage[] {
  // Records pasted from a chat or a web page come inside a code fence.
  const records = (): string => text.replace(/^```\w*$/gm, '');
  if (/\.[ct]sv$/i.test(file)) return passagesOf(parseCsv(records(), file, source.settings.column), file, source);
  if (/\.(jsonl?|ndjson)$/i.test(file)) return passagesOf(parseJsonRecords(records(), file), file, source);
  return text.split('\n').flatMap((line) => (line.trim() ? { text: line.trim() } : []));
}
