import path from 'node:path';
import { InputError } from '../protocol/errors';
import { formatList, plural } from '../protocol/format';
import { classFolderLabels } from './labels';
import type { Source } from './source';

const AT_ONCE = 16;

export interface ReadableFile<Header> {
  path: string;
  header: Header;
  label?: number;
}

/** Reads every file's header before long work starts. A few bad files are normal in a collection, and are skipped. */
export async function readableFiles<Header>(
  source: Source,
  readHeader: (file: string) => Promise<Header> | Header,
): Promise<ReadableFile<Header>[]> {
  const { files, location, notes } = source;
  const labels = classFolderLabels(source);
  const readable: ReadableFile<Header>[] = [];
  const refusals = new Map<string, InputError>();
  for (let start = 0; start < files.length; start += AT_ONCE) {
    const group = files.slice(start, start + AT_ONCE);
    const results = await Promise.allSettled(group.map(async (file) => await readHeader(file)));
    for (const [at, result] of results.entries()) {
      if (result.status === 'fulfilled')
        readable.push({ path: group[at]!, header: result.value, label: labels?.[start + at] });
      else if (result.reason instanceof InputError) refusals.set(path.relative(location, group[at]!), result.reason);
      else throw result.reason;
    }
  }
  const [refusal] = refusals.values();
  if (!refusal) return readable;
  if (readable.length === 0) throw refusal;
  notes.state(`${plural(refusals.size, 'unreadable file')} skipped`);
  notes.warn(
    `Skipped ${plural(refusals.size, 'file')} that could not be read: ${formatList([...refusals.keys()], 3)}.`,
  );
  return readable;
}
