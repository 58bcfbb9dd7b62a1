/** Works out which kind of data a path holds, and which files make it up. */
import { readdirSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import type { DataKind } from '../protocol/data-preview';
import { InputError, messageOf } from '../protocol/errors';
import { DATA_LIMITS } from './limits';
import { isSupplied } from '../protocol/supplied-data';

export type Format = 'tensors' | 'numpy' | 'images' | 'audio' | 'text' | 'supplied';

/** Where a folder holds as many files of two formats, the earlier wins. */
const FORMATS: { format: Format; kind: DataKind; name: RegExp }[] = [
  { format: 'tensors', kind: 'arrays', name: /^input_\d+\.pb$/i },
  { format: 'numpy', kind: 'arrays', name: /\.np[yz]$/i },
  { format: 'images', kind: 'images', name: /\.(png|jpe?g|jfif|webp|bmp|tiff?|gif|avif)$/i },
  { format: 'audio', kind: 'audio', name: /\.(wave?|flac|mp3|og[ga]|opus)$/i },
  { format: 'text', kind: 'text', name: /\.(txt|jsonl|ndjson|csv|tsv)$/i },
];
const EXPECTED =
  '.npy or .npz arrays, ONNX test data, images, WAV, FLAC, MP3 or Ogg sound, or .txt, .jsonl or .csv text';
const LABELS_FILE = /^(labels?|targets?)\.npy$/i;
/** They belong with the data, though they are not read. */
const COMPANIONS = /^output_\d+\.pb$|\.onnx$/i;
const PAPERWORK = /^(readme|licen[cs]e)\b/i;

export interface FoundData {
  location: string;
  format: Format;
  kind: DataKind;
  files: string[];
  /** Relative to the folder. */
  strays: string[];
  labelsFile?: string;
}

export function findFiles(given: string): FoundData {
  if (isSupplied(given)) return { location: given, format: 'supplied', kind: 'arrays', files: [], strays: [] };
  const location = path.resolve(given);
  try {
    const stats = statSync(location, { throwIfNoEntry: false });
    if (!stats) throw new InputError(`The data ${location} does not exist; check the path.`);
    return stats.isDirectory()
      ? inFolder(location)
      : { location, ...formatOfFile(location), files: [location], strays: [] };
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `The data ${location} cannot be read (${messageOf(error)}); check the path and its permissions.`,
    );
  }
}

function formatOfFile(file: string): Pick<FoundData, 'format' | 'kind'> {
  const known = FORMATS.find(({ name }) => name.test(path.basename(file)));
  if (known) return { format: known.format, kind: known.kind };
  if (/\.(json|md|text|raw)$/i.test(file)) return { format: 'text', kind: 'text' };
  // The NumPy reader goes by content, and knows a pickle when it sees one.
  if (/^(\.(pkl|pickle|bin|dat|zip))?$/i.test(path.extname(file))) return { format: 'numpy', kind: 'arrays' };
  throw new InputError(`${file} is not a kind of data that can be read; convert it to ${EXPECTED}.`);
}

function inFolder(location: string): FoundData {
  const all = filesUnder(location);
  const labelsFile = all.find((file) => path.dirname(file) === location && LABELS_FILE.test(path.basename(file)));
  const candidates = all.filter((file) => file !== labelsFile && !COMPANIONS.test(path.basename(file)));
  const groups = FORMATS.map(({ format, kind, name }) => ({
    format,
    kind,
    files: candidates.filter((file) => {
      const base = path.basename(file);
      return name.test(base) && !base.startsWith('.') && !PAPERWORK.test(base);
    }),
  })).filter(({ files }) => files.length > 0);
  // Text beside anything else is captions or annotations, however much of it there is.
  const weight = ({ format, files }: (typeof groups)[number]): number => (format === 'text' ? 0 : files.length);
  const [chosen] = groups.sort((a, b) => weight(b) - weight(a));
  if (!chosen) throw new InputError(`The folder ${location} holds no data; put ${EXPECTED} in it.`);
  const used = new Set(chosen.files);
  const strays = candidates.filter((file) => !used.has(file)).map((file) => path.relative(location, file));
  return { location, ...chosen, strays, labelsFile };
}

/** Follows links, each folder once, and leaves out hidden folders. */
function filesUnder(root: string): string[] {
  const files: string[] = [];
  const folders = [root];
  const seen = new Set<string>();
  for (const folder of folders) {
    const real = realpathSync(folder);
    if (seen.has(real)) continue;
    seen.add(real);
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const child = path.join(folder, entry.name);
      const target = entry.isSymbolicLink() ? statSync(child, { throwIfNoEntry: false }) : entry;
      if (target?.isFile()) files.push(child);
      else if (target?.isDirectory() && !/^(\.|__MACOSX$)/.test(entry.name)) folders.push(child);
    }
    if (files.length > DATA_LIMITS.files)
      throw new InputError(`The folder ${root} holds over ${DATA_LIMITS.files} files; choose a part of it.`);
  }
  return inNaturalOrder(files);
}

/** 2 comes before 10. No locale is involved, so that every machine takes the same order. */
function inNaturalOrder(files: readonly string[]): string[] {
  const keyOf = (file: string): string =>
    `${file
      .toLowerCase()
      .replaceAll(path.sep, '\x01')
      .replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${file}`;
  return files
    .map((file) => ({ file, key: keyOf(file) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ file }) => file);
}
