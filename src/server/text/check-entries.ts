/** Where the packaged page about the checks explains each code. */
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { unlessFailed } from '../../protocol/errors';

/** From dist/, where the server is bundled. */
const PAGE = path.join(__dirname, '../docs/checks.md');

/** An address for each code. VS Code opens a file at a line, but not at a heading. */
export function checkEntries(page = PAGE): Map<string, string> {
  const { href } = pathToFileURL(page);
  // If the page cannot be read, findings are shown without links.
  const lines = unlessFailed(() => readFileSync(page, 'utf8').split(/\r?\n/)) ?? [];
  return new Map(lines.flatMap((line, at) => (line.startsWith('### ') ? [[line.slice(4), `${href}#L${at + 1}`]] : [])));
}
