import { readFileSync } from 'node:fs';
import { codeOf, InputError, messageOf } from '../protocol/errors';

/** Reads a UTF-8 or UTF-16 text file. */
export function readTextFile(path: string): string {
  try {
    const bytes = readFileSync(path);
    const encoding =
      bytes[0] === 0xff && bytes[1] === 0xfe
        ? 'utf-16le'
        : bytes[0] === 0xfe && bytes[1] === 0xff
          ? 'utf-16be'
          : 'utf-8';
    return new TextDecoder(encoding).decode(bytes);
  } catch (error) {
    throw new InputError(
      codeOf(error) === 'ENOENT'
        ? `${path} does not exist; check the path.`
        : `${path} cannot be read (${messageOf(error)}); check the path.`,
    );
  }
}
