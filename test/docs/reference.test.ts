/** Keeps docs/options.md equal to the jobs' schemas. `npm run test:unit -- test/docs -u` writes it again. */
import { format } from 'prettier';
import { expect, it } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { dataOptions } from '../../src/jobs/data/options';
import { flagName } from '../../src/jobs/options';

const isData = ({ key }) => key in dataOptions && key !== 'data';
const cell = (text) => text.replace(/[|*<_]/g, '\\$&');

function row(field) {
  const name = flagName(field.key);
  const flag =
    field.place === 'argument' ? name.toUpperCase() : `${field.shortFlag ? `-${field.shortFlag}, ` : ''}--${name}`;
  const takes =
    field.choices?.map(({ value }) => `\`${value}\``).join(', ') ??
    (field.kind === 'boolean' ? '' : (field.placeholder ?? field.kind));
  const usual = typeof field.default === 'boolean' ? (field.default ? 'on' : 'off') : String(field.default ?? '');
  const off = field.helpWhenOff ? ` \`--no-${name}\`: ${cell(field.helpWhenOff)}` : '';
  return `| \`${flag}\` | ${takes}${field.kind === 'list' ? ', repeatable' : ''} | ${cell(field.automatic ?? (field.required ? 'required' : usual))} | ${cell(field.help)}${off} |`;
}

const table = (fields) => ['| Flag | Takes | Default | Meaning |', '|-|-|-|-|', ...fields.map(row)].join('\n');

function section({ id, description, fields }) {
  const reads = fields.some(isData) ? ' It also takes the [data options](#data-options).' : '';
  const ordered = fields
    .filter((field) => !isData(field))
    .sort((a, b) => Number(b.place === 'argument') - Number(a.place === 'argument'));
  return `## ${id}\n\n${description}${reads}\n\n${table(ordered)}`;
}

it('lists every option of every job', async () => {
  const page = [
    '# Options',
    "Generated from the jobs' schemas. A switch turns off with `--no-` before its name. In a recipe, `--per-channel` is `perChannel`.",
    ...JOBS.map(section),
    `## Data options\n\n[Sample data](data.md) explains them.\n\n${table(JOBS[0].fields.filter(isData))}`,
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
