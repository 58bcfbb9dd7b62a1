import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { findJob, JOBS } from '../../src/dispatch/catalog';
import { flagName } from '../../src/jobs/options';
import { OLIVE_PASSES } from '../../src/recipes/olive/read-pass';
import { project, recipeProblems } from './support';

const page = (name) => readFileSync(`docs/${name}.md`, 'utf8');

test.each(['migrating', 'measuring', 'recipes'])('every flag that %s names exists, with its value', (name) => {
  const mentions = [...page(name).matchAll(/`([^`\n]*--[a-z][^`\n]*)`/g)].flatMap(([, code]) => {
    const job = findJob(code.split(' ')[0]);
    return [...code.matchAll(/--(?:no-)?([a-z\d-]+)(?: (\w[\w-]*))?/g)].map(([, flag, value]) => ({
      job,
      flag,
      value,
    }));
  });
  const unknown = mentions.filter(({ job, flag, value }) => {
    const fields = (job ? [job] : JOBS).flatMap((each) => each.fields).filter(({ key }) => flagName(key) === flag);
    const takes = ({ choices }) => !value || !choices || choices.some((choice) => choice.value === value);
    return !['json', 'verbose'].includes(flag) && !fields.some(takes);
  });
  expect(mentions.length).toBeGreaterThan(2);
  expect(unknown.map(({ flag, value }) => [flag, value])).toEqual([]);
});

test("every one of Olive's passes is on the page", () => {
  expect(Object.keys(OLIVE_PASSES).filter((type) => !page('migrating').includes(`\`${type}\``))).toEqual([]);
});

test('the recipes on the page are valid', () => {
  const recipes = [...page('recipes').matchAll(/```jsonc?\n(.*?)```/gs)].map(([, text]) =>
    text.replace('samples', 'data'),
  );
  expect(recipes.map((text) => recipeProblems(project(text).file, text))).toEqual([[], []]);
});
