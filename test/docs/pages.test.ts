import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { flagName } from '../../src/jobs/options';

const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name.replaceAll('\\', '/')}`),
];
const text = (page) => readFileSync(page, 'utf8');

it.each(PAGES)('%s links only to files that exist', (page) => {
  const targets = [...text(page).matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)].map(([, target]) =>
    path.join(path.dirname(page), target),
  );
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});

it.each(PAGES)('%s links only to headings that exist', (page) => {
  const anchorsOf = (file) =>
    [...text(file).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...text(page).matchAll(/\]\((?!https?:)([^)#\s]*)#([^)]+)\)/g)].filter(
    ([, file, anchor]) => !anchorsOf(file ? path.join(path.dirname(page), file) : page).includes(anchor),
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

it('lists every page in the contents', () => {
  const pages = PAGES.filter((page) => !page.endsWith('README.md')).map((page) => page.slice('docs/'.length));
  expect(pages.filter((page) => !text('docs/README.md').includes(`(${page})`))).toEqual([]);
});

it('shows commands with only the flags that they have', () => {
  const commands = PAGES.flatMap((page) => [
    ...text(page)
      .replaceAll('\\\n', ' ')
      .matchAll(/^ *(?:\$ )?quantloupe (\S+)([^#\n]*)/gm),
  ]);
  const unknown = commands.flatMap(([line, name, rest]) => {
    const keys = ['inspect', 'check'].includes(name)
      ? ['followLinks', name === 'check' ? 'target' : 'dim']
      : JOBS.find(({ id }) => id === name)?.fields.map(({ key }) => key);
    const known = new Set([...(keys ?? []).map(flagName), 'json', 'verbose', 'help']);
    return keys && [...rest.matchAll(/ --(?:no-)?([\w-]+)/g)].every(([, flag]) => known.has(flag)) ? [] : [line];
  });
  expect(unknown).toEqual([]);
  expect(commands.length).toBeGreaterThan(20);
});
