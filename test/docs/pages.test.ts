import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { flagName } from '../../src/jobs/options';

const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const text = (page) => readFileSync(page, 'utf8');

it.each(PAGES)('%s links only to files that exist', (page) => {
  const targets = [...text(page).matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)].map(([, target]) =>
    path.join(path.dirname(page), target),
  );
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});

it('lists every page in the README', () => {
  expect(PAGES.slice(1).filter((page) => !text('README.md').includes(`(${page})`))).toEqual([]);
});

it('shows commands with only the flags that they have', () => {
  const commands = PAGES.flatMap((page) => [
    ...text(page)
      .replaceAll('\\\n', ' ')
      .matchAll(/^(?:\$ )?quantloupe (\S+)([^#\n]*)/gm),
  ]);
  const unknown = commands.flatMap(([line, name, rest]) => {
    const keys = ['inspect', 'check'].includes(name)
      ? ['followLinks', ...(name === 'check' ? ['target'] : [])]
      : JOBS.find(({ id }) => id === name)?.fields.map(({ key }) => key);
    const known = new Set([...(keys ?? []).map(flagName), 'json', 'verbose', 'help']);
    return keys && [...rest.matchAll(/ --(?:no-)?([\w-]+)/g)].every(([, flag]) => known.has(flag)) ? [] : [line];
  });
  expect(unknown).toEqual([]);
  expect(commands.length).toBeGreaterThan(20);
});
