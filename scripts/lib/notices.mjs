/** The licences of everything that the build puts into dist/, gathered from what the bundler really included. */
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { ROOT } from './shell.mjs';

const read = (...parts) => readFileSync(path.resolve(ROOT, ...parts), 'utf8');

export function noticesFor(metafiles) {
  const inputs = metafiles.flatMap(({ inputs }) => Object.keys(inputs));
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []));
  const entries = [...folders].map(entryOf).sort();
  return [read('THIRD-PARTY-NOTICES.md'), ...new Set(entries)].join(`\n\n${'-'.repeat(80)}\n\n`);
}

function entryOf(folder) {
  const { name, version, license, author } = JSON.parse(read(folder, 'package.json'));
  const files = readdirSync(path.resolve(ROOT, folder)).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file));
  const texts = files.map((file) => read(folder, file).trim());
  // Some packages name the MIT licence without including it. Its terms are those of our own.
  if (texts.length === 0 && license === 'MIT') {
    const holder = /^(onnxruntime|@microsoft|@vscode)/.test(name)
      ? 'Microsoft Corporation'
      : (author?.name ?? author ?? `the authors of ${name}`);
    texts.push(
      read('LICENSE')
        .replace(/^Copyright.*$/m, `Copyright (c) ${holder}`)
        .trim(),
    );
  }
  if (texts.length === 0)
    throw new Error(`${name} is bundled but has no licence text; add it to scripts/lib/notices.mjs.`);
  return [`${name} ${version} (${license})`, ...texts].join('\n\n');
}
