import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { recipeFromRun } from '../../src/recipes/from-run';
import { recipeJob } from '../../src/recipes/job';
import { recipeJsonSchema } from '../../src/recipes/json-schema';
import { withModels } from '../../src/recipes/plan';
import { readRecipe } from '../../src/recipes/read-recipe';
import { STEP_JOBS, stepFields } from '../../src/recipes/step-jobs';
import { project, recipeProblems } from './support';

const problemsOf = (text) =>
  recipeProblems(project(text).file, text).map(({ line, column, message }) => `${line}:${column} ${message}`);

test.each([
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
])('reads comments, trailing commas and Windows paths in %s', (_, encode) => {
  const { file, at } = project(
    encode(`{ // shared
      "model": ".\\\\model.onnx", "data": "data", "threads": 2,
      "steps": [{ "job": "quantize", /* own */ "threads": 1, "mean": [0.5, 0.25] }, { "job": "optimize" },],
    }`),
  );
  const { recipe } = readRecipe(file);
  expect(recipe.model).toBe(at('model.onnx'));
  expect(recipe.steps.map(({ options }) => options)).toEqual([
    { data: at('data'), threads: 1, mean: ['0.5', '0.25'] },
    { data: at('data'), threads: 2 },
  ]);
  expect(recipeJob.outputOf({ recipe: file })).toBe(at('model.opt.onnx'));
});

test('lists every problem with its line and column', () => {
  const problems = problemsOf(`{
  "model": "model.onnx",
  "data": "nowhere",
  "steps": [
    { "job": "quantise" },
    { "job": "quantize", "per_channel": true, "mode": "int3" },
    { "job": "optimize", "opset": "17", "output": "a.onnx", "level": "all", "level": "none" }
  ]
}`);
  expect(problems.toSorted()).toEqual([
    expect.stringMatching(/^3:3 .*nowhere does not exist/),
    '5:7 There is no job "quantise" for a step; did you mean "quantize"?',
    '6:26 quantize has no option "per_channel"; did you mean "perChannel"?',
    expect.stringMatching(/^6:47 "mode" cannot be "int3"; choose one of auto, dynamic, int8/),
    '7:26 "opset" must be a number; write it without quotes.',
    expect.stringMatching(/^7:41 .*cannot set "output"; put it at the top/),
    '7:77 "level" is given twice in steps.2; keep one.',
  ]);
});

test.each([
  ['{ "model": "model.onnx"\n  "steps": [] }', /^2:3 A comma/],
  ['{ "model": "C:\\models\\a.onnx" }', /^1:12 A backslash must be doubled/],
  ['{ "threads": NaN }', /^1:14 NaN is not JSON/],
  [' ', /The file is empty/],
  ['[]', /^1:1 A recipe is a JSON object/],
  ['{ "formatVersion": 2, "future": true }', /^1:3 .*update QuantLoupe/],
  ['{ "model": "model.onnx", "steps": [] }', /^1:26 The recipe needs "steps"/],
  ['{ "steps": [{ "job": "quantize" }] }', /needs "model"/],
  ['{ "model": "model.onnx", "output": "a.onnx", "steps": [{ "job": "bench" }] }', /No step writes a model/],
])('refuses %s', (text, expected) => {
  expect(problemsOf(text)).toEqual([expect.stringMatching(expected)]);
});

test.each([
  ['quantize', (at) => ({ model: at('model.onnx'), data: at('data'), excludeNodes: ['a"b'], refine: false })],
  ['compare', (at) => ({ model: at('model.onnx'), other: at('data/0000.npz'), output: at('report.html') })],
])('a saved %s run reads back as the same options', (id, optionsIn) => {
  const { file, at } = project('');
  const options = optionsIn(at);
  const text = recipeFromRun(
    JOBS.find((job) => job.id === id),
    { ...options, force: true, followLinks: false },
    file,
  );
  expect(text).not.toContain(path.dirname(file));
  writeFileSync(file, text);
  const { recipe } = readRecipe(file);
  expect(withModels(recipe.steps[0], recipe.model, recipe.model)).toEqual(options);
});

test('the JSON Schema describes every option of every step', () => {
  const schema = recipeJsonSchema();
  const { allOf } = schema.else.properties.steps.items;
  for (const job of STEP_JOBS) {
    const { then } = allOf.find((branch) => branch.if.properties.job.const === job.id);
    expect(then.additionalProperties).toBe(false);
    expect(Object.keys(then.properties)).toEqual(['job', ...stepFields(job).map(({ key }) => key)]);
    for (const { key, help, choices } of stepFields(job)) {
      expect(then.properties[key].description).toContain(help);
      expect(then.properties[key].enum).toEqual(choices?.map(({ value }) => value));
    }
  }
});

test('refuses brackets that nest without end, and does not count those in text', () => {
  expect(problemsOf(`{ "model": "${'['.repeat(200)}",\n"steps":${'['.repeat(100_000)}`)).toEqual([
    '2:108 This is nested more than 100 levels deep; check the brackets.',
  ]);
});
