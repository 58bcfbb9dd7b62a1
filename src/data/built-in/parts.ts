/** The two parts of the built-in set, and where their files are. */
import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import type { Samples, Source } from '../source';

export type Part = 'tuning' | 'verifying';

export interface PartSamples extends Pick<Samples, 'count' | 'read' | 'depict' | 'tokenizer'> {
  /** What one sample is, for the report. */
  noun: string;
}

/** Gives undefined where nothing says that the model takes this kind of sample, and throws where it does not fit. */
export type BuiltInKind = (source: Source) => Promise<Record<Part, PartSamples> | undefined>;

/** The package's root, seen from a bundle in dist/ and from this source file. */
const ROOTS = ['..', '../../..'];

export function builtInFolder(): string {
  const folders = ROOTS.map((root) => path.join(__dirname, root, 'media/built-in'));
  return folders.find(existsSync) ?? folders[0]!;
}

/** The source with the files of one of a part's folders. */
export function withFilesOf(source: Source, part: Part, folder: string): Source {
  const location = path.join(source.location, part, folder);
  // File managers leave files of their own in a folder, and ours are numbered.
  const names = readdirSync(location).filter((name) => /^\d/.test(name));
  return { ...source, location, files: names.sort().map((name) => path.join(location, name)) };
}

export async function forBothParts<T>(open: (part: Part) => Promise<T> | T): Promise<Record<Part, T>> {
  return { tuning: await open('tuning'), verifying: await open('verifying') };
}
