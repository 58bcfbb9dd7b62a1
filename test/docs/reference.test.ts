/** Keeps docs/options.md equal to the jobs' schemas. `npm run test:unit -- test/docs -u` writes it again. */
import { format } from 'prettier';
import { expect, it } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { dataOptions } from '../../src/jobs/data/options';
import { flagName } from '../../src/jobs/options';

const isData = ({ key }) => key in dataOptions && key !== 'data';
const cell = (text) => text.replace(/[|*<_]/g, '\\$&');

function flagOf({ key, place, shortFlag }) {
  const name = flagName(key);
  return place === 'argument' ? name.toUpperCase() : `${shortFlag ? `-${shortFlag}, ` : ''}--${name}`;
}

function item(field) {
  const { kind, choices, help, helpWhenOff, automatic } = field;
  const isOn = kind === 'boolean' && field.default === true;
  const takes = choices?.map(({ value }) => value).join('|') ?? (field.placeholder ?? kind).toUpperCase();
  const flag =
    flagOf(field) + (kind === 'boolean' || field.place === 'argument' ? '' : ` ${takes}${kind === 'list' ? '…' : ''}`);
  if (isOn) return `- \`--no-${flagName(field.key)}\` ${cell(helpWhenOff)}`;
  const usual = automatic ?? (kind === 'boolean' ? undefined : field.default);
  const note =
    field.required && field.place !== 'argument' ? ' Required.' : usual ? ` Default: ${cell(String(usual))}.` : '';
  return `- \`${flag}\` ${cell(help)}${note}`;
}

const list = (fields) => fields.map(item).join('\n');
const ALL = JOBS.flatMap(({ fields }) => fields).filter((field) => field.place !== 'argument' && !isData(field));
const uses = (field) => ALL.filter((other) => item(other) === item(field)).length;

/** For each flag that several jobs have alike, its most common form. */
const SHARED = [
  ...new Map(
    ALL.filter((field) => uses(field) > 1)
      .toSorted((a, b) => uses(a) - uses(b))
      .map((field) => [field.key, field]),
  ).values(),
].sort((a, b) => a.key.localeCompare(b.key));

function section({ id, description, fields }) {
  const shared = fields.filter((field) => SHARED.some((other) => item(other) === item(field)));
  const own = fields
    .filter((field) => !isData(field) && !shared.includes(field))
    .sort((a, b) => Number(b.place === 'argument') - Number(a.place === 'argument'));
  const others = [
    ...shared.map(({ key }) => `\`--${flagName(key)}\``),
    ...(fields.some(isData) ? ['the [data options](#data-options)'] : []),
  ];
  return `## ${id}\n\n${description}\n\n${list(own)}\n\n[Shared](#shared-options): ${others.join(', ')}.`;
}

it('lists every option of every job', async () => {
  const page = [
    '# Options',
    "Generated from the jobs' schemas. A flag that ends in … may be repeated, and a switch turns off with `--no-` before its name. In a recipe, `--per-channel` is `perChannel`.",
    ...JOBS.map(section),
    `## Shared options\n\n${list(SHARED)}`,
    `## Data options\n\n[Sample data](data.md) explains them.\n\n${list(JOBS[0].fields.filter(isData))}`,
  ];
  await expect(await format(page.join('\n\n'), { parser: 'markdown', printWidth: 120 })).toMatchFileSnapshot(
    '../../docs/options.md',
  );
});

it('says what each --no- flag in the help does', () => {
  const shown = JOBS.flatMap(({ fields }) => fields).filter(
    (field) => field.kind === 'boolean' && field.default !== false,
  );
  expect(shown.filter(({ helpWhenOff }) => !helpWhenOff).map(({ key }) => key)).toEqual([]);
});
