import { writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { expect, test } from 'vitest';
import * as z from 'zod';
import manifest from '../../package.json';
import { commandName, JobForm } from '../../src/extension/jobs/job-form';
import { JOBS } from '../../src/dispatch/catalog';
import { transformOptions } from '../../src/jobs/common-options';
import { defineJob } from '../../src/jobs/job';
import { option } from '../../src/jobs/options';
import { tempFolder } from '../support/files';

const job = defineJob({
  id: 'shrink',
  title: 'Shrink model',
  description: '',
  schema: z.strictObject({
    ...transformOptions,
    mode: option(z.enum(['whole', 'blocks']).optional(), { label: 'Mode', help: '' }),
    blockSize: option(z.int().optional(), {
      label: 'Block size',
      help: '',
      appliesWhen: { key: 'mode', values: ['blocks'] },
    }),
    exclude: option(z.array(z.string()).optional(), { label: 'Exclude', help: '' }),
  }),
});
const model = path.resolve('/models/net.onnx');
const form = new JobForm(job, model);

test('the manifest has a command for every job', () => {
  const commands = manifest.contributes.commands.map(({ command }) => command);
  for (const { id } of JOBS) expect(commands).toContain(`quantloupe.${commandName(id)}`);
  expect(commandName('convert-opset')).toBe('convertOpset');
});

test('the form asks neither for the model nor for hidden options', () => {
  const keys = form.setup().job.fields.map(({ key }) => key);
  expect(job.fields.map(({ key }) => key).filter((key) => !keys.includes(key))).toEqual(['model', 'files', 'force']);
});

test('data beside the model under its name is offered', () => {
  const folder = tempFolder();
  const beside = new JobForm(job, path.join(folder, 'net.onnx'));
  expect(beside.initialValues()).toEqual({ model: 'net.onnx' });
  writeFileSync(path.join(folder, 'net.npz'), '');
  expect(beside.initialValues()).toEqual({ model: 'net.onnx', data: 'net.npz' });
});

test('typed text becomes options', () => {
  const typed = { model: 'net.onnx', data: ' ~/a.npz ', output: ' ', threads: ' 2', exclude: ['a ', '', 'b'] };
  expect(form.toOptions(typed)).toEqual({
    model,
    data: path.join(homedir(), 'a.npz'),
    threads: 2,
    exclude: ['a', 'b'],
  });
  expect(form.toOptions({ threads: 'many', exclude: [''] })).toEqual({ threads: 'many' });
});

test('a field that does not apply is left out', () => {
  expect(form.toOptions({ mode: 'whole', blockSize: '32' })).toEqual({ mode: 'whole' });
  expect(form.toOptions({ mode: 'blocks', blockSize: '32' })).toEqual({ mode: 'blocks', blockSize: 32 });
});

test.each(['/models/data/a.npz', '/models', '/models/~', '/models/..a', '/other/a.npz'])(
  'the picked path %s comes back as it was',
  (picked) => {
    const data = path.resolve(picked);
    expect(form.toOptions({ data: form.shorten(data) })).toEqual({ data });
  },
);

test('messages name options by their labels', () => {
  expect(form.toProblem('--block-size cannot be "x".')).toEqual({
    key: 'blockSize',
    message: 'Block size cannot be "x".',
  });
  expect(form.toProblem('Give --data, try --no-verify or send the log (--verbose) of a--mode.')).toEqual({
    message: 'Give "Sample data", try "Verify" turned off or send the log of a--mode.',
  });
  expect(form.toProblem('Choose another name with -o.').message).toBe('Choose another name with "Output".');
  expect(form.toPreview({ problem: 'Set --mean.', warnings: ['Use --max-samples 8.'] })).toEqual({
    problem: 'Set "Mean".',
    warnings: ['Use "Most samples" set to 8.'],
  });
  const report = { title: '', headline: 'Use --data.', figures: [], warnings: ['Use --mode whole.'], sections: [] };
  expect(form.toReport(report)).toMatchObject({
    headline: 'Use "Sample data".',
    warnings: ['Use "Mode" set to whole.'],
  });
});

test.each(JOBS)('the form of $id shows what is required, and names no flag of its own', (each) => {
  const { fields } = new JobForm(each, model).setup().job;
  const asked = fields.filter(({ place }) => place !== 'advanced').map(({ key }) => key);
  const [, ...required] = each.fields
    .filter((field) => field.required)
    .toSorted((a, b) => Number(b.place === 'argument') - Number(a.place === 'argument'));
  expect(asked).toEqual(expect.arrayContaining(required.map(({ key }) => key)));
  expect(fields.map(({ help }) => help).join(' ')).not.toMatch(/ --[a-z]|Exit with/);
});

test('the options of a run go back into the form as they would be typed', () => {
  const options = { model, data: path.resolve('/models/data/a.npz'), threads: 2, exclude: ['/a/b'] };
  const values = form.toValues({ ...options, force: true });
  expect(values).toEqual({ ...options, model: 'net.onnx', data: path.join('data', 'a.npz') });
  expect(form.toOptions(values)).toEqual(options);
});
