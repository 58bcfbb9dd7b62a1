/** The one place where bytes become text. */
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { TextDecoder } from 'node:util';
import { codeOf, InputError, messageOf, unlessFailed } from '../protocol/errors';
import { formatBytes } from '../protocol/format';
import { DATA_LIMITS } from './limits';

export interface TextOptions {
  /** For a file that does not mark its own. */
  encoding?: string;
  /** The flag that sets `encoding`, for messages. */
  encodingFlag?: string;
}

const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

/** Reads any Unicode encoding. A legacy code page cannot be told from its bytes, so it must be named. */
export function readTextFile(path: string, { encoding: given, encodingFlag }: TextOptions = {}): string {
  const bytes = readBytes(path);
  const start = bytes.toString('hex', 0, 4);
  const encoding = MARKS.find(([mark]) => start.startsWith(mark))?.[1] ?? given ?? unmarkedEncoding(bytes);
  const advice = `save it as UTF-8${encodingFlag ? `, or name its encoding, as in ${encodingFlag} windows-1252` : ''}`;
  const text = decode(bytes, encoding, true);
  if (text === undefined) {
    const loose = decode(bytes, encoding, false) ?? '';
    const at = loose.indexOf('\ufffd');
    const lines = loose.slice(0, at + 1).split(/\r\n?|\n/);
    const near = (lines.at(-1) ?? '').slice(-20) + /^.{0,10}/.exec(loose.slice(at + 1, at + 11))![0];
    throw new InputError(
      `Line ${lines.length} of ${path} is not valid ${encoding.toUpperCase()} (near "${near.replace(/\p{Cc}/gu, ' ')}"); ${advice}.`,
    );
  }
  // Fixed-width exports pad a field with zeros, and DOS programs end a file with Ctrl-Z.
  const plain = text
    .slice(0, text.endsWith('\x1a') ? -1 : undefined)
    .replace(/^\ufeff|(?<!\0)\0+(?=[\r\n\t",;]|$)/g, '');
  if (plain.includes('\0')) throw new InputError(`${path} does not read as text; ${advice}.`);
  return plain;
}

function readBytes(path: string): Buffer {
  try {
    if (statSync(path).size <= DATA_LIMITS.textBytes) return readFileSync(path);
  } catch (error) {
    throw new InputError(
      codeOf(error) === 'ENOENT'
        ? `${path} does not exist; check the path.`
        : `${path} cannot be read (${messageOf(error)}); check the path.`,
    );
  }
  throw new InputError(
    `${path} is over the limit of ${formatBytes(DATA_LIMITS.textBytes)} for text; use a part of it.`,
  );
}

/** In UTF-16 every Latin letter, space and line end has a zero byte, always on the same side. */
function unmarkedEncoding(bytes: Buffer): string {
  let [even, odd] = [0, 0];
  for (const [at, byte] of bytes.subarray(0, 4096).entries()) {
    if (byte === 0 && at % 2 === 0) even++;
    else if (byte === 0) odd++;
  }
  const excess = Math.abs(even - odd) / Math.min(bytes.length || 1, 4096);
  if (bytes.length % 2 === 1 || excess <= (isUtf8(bytes) ? 0.1 : 0)) return 'utf-8';
  return odd > even ? 'utf-16le' : 'utf-16be';
}

function decode(bytes: Buffer, encoding: string, fatal: boolean): string | undefined {
  if (/^utf-32[lb]e$/.test(encoding)) return decodeUtf32(bytes, encoding.endsWith('le'), fatal);
  const decoder = decoderFor(encoding, fatal);
  // Outside streaming mode, some Node versions read windows-1252 as Latin-1 and lose its quotes and dashes.
  return unlessFailed(() => decoder.decode(bytes, { stream: true }) + decoder.decode());
}

function decoderFor(encoding: string, fatal: boolean): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal });
  } catch {
    throw new InputError(
      `There is no encoding "${encoding}"; use a name such as utf-8, windows-1252, windows-1251, shift_jis or gbk.`,
    );
  }
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean, fatal: boolean): string | undefined {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const code = at + 4 > bytes.length ? Infinity : littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    if (code > 0x10ffff && fatal) return undefined;
    text += code > 0x10ffff ? '\ufffd' : String.fromCodePoint(code);
  }
  return text;
}
