/**
 * Tries an installed command line on the sample, with nothing but Node, so that it runs on any machine or emulator.
 * Usage: smoke-test.mjs FOLDER_OF_THE_INSTALLED_PACKAGE
 */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';

const installed = path.resolve(process.argv[2] ?? '.');
const cli = path.join(installed, 'dist/cli.js');
const sample = path.join(installed, 'media/sample/fashion-mnist');
const QUICK = ['--data', `${sample}.npz`, '--max-samples', '12', '--no-refine'];
const onWindows = { skip: process.platform !== 'win32' };

/** A folder with the sample in it as `model.onnx`, and a way to run commands there. */
function workspace(context, within = '') {
  const top = fs.mkdtempSync(path.join(tmpdir(), 'quantloupe тест 试-'));
  context.after(() => fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 }));
  const at = (name = '') => path.join(top, within, name);
  fs.mkdirSync(at(), { recursive: true });
  fs.copyFileSync(`${sample}.onnx`, at('model.onnx'));
  const start = (...args) =>
    spawn(process.execPath, [cli, ...args, '--json'], { cwd: top, stdio: ['ignore', 'pipe', 'pipe'] });
  const attempt = async (...args) => {
    const child = start(...args);
    const [report, errors] = await Promise.all([text(child.stdout), text(child.stderr)]);
    assert.ok(report, errors);
    return JSON.parse(report);
  };
  const run = async (...args) => {
    const report = await attempt(...args);
    assert.equal(report.error, undefined);
    return report;
  };
  return { at, start, attempt, run, files: (folder) => fs.readdirSync(at(folder)).sort() };
}

function assertFaithful({ verification }, floor = 25) {
  assert.ok(verification.outputs[0].sqnr > floor, JSON.stringify(verification));
  assert.doesNotMatch(verification.notes.join(), /not checked/);
}

test('quantizes by default', async (context) => {
  const { run, files } = workspace(context);
  const report = await run('quantize', 'model.onnx', '--data', `${sample}.npz`);
  assertFaithful(report, 40);
  assert.deepEqual([report.verification.verdict, files()], ['good', ['model.onnx', 'model.quant.onnx']]);
});

test('quantizes as a library, from a generator', async (context) => {
  const { quantize } = createRequire(cli)('quantloupe');
  function* data() {
    for (let seed = 1; seed <= 6; seed++)
      yield {
        image: {
          data: Float32Array.from({ length: 28 * 28 }, (_, index) => ((index * seed) % 256) / 255),
          dims: [1, 1, 28, 28],
        },
      };
  }
  assertFaithful(await quantize({ model: workspace(context).at('model.onnx'), data }), 20);
});

test('decodes images', async (context) => {
  const { at, run } = workspace(context);
  const sharp = createRequire(cli)('sharp');
  fs.mkdirSync(at('images'));
  for (let seed = 1; seed <= 6; seed++) {
    const pixels = Buffer.from(Array.from({ length: 28 * 28 }, (_, index) => index * seed));
    const image = sharp(pixels, { raw: { width: 28, height: 28, channels: 1 } });
    fs.writeFileSync(at(`images/${seed}.png`), await image.png().toBuffer());
  }
  assertFaithful(await run('fp16', 'model.onnx', '--data', 'images'));
});

test('replaces a model and its data file, and reads them', async (context) => {
  const { run, files } = workspace(context);
  for (const job of ['quantize', 'optimize'])
    await run(job, 'model.onnx', '-o', 'out.onnx', '--external-data', '--force', '--no-verify');
  assertFaithful(await run('quantize', 'out.onnx', ...QUICK));
  assert.deepEqual(files(), ['model.onnx', 'out.onnx', 'out.onnx.data', 'out.quant.onnx']);
});

test('writes a folder and replaces it', async (context) => {
  const { at, run, files } = workspace(context, 'batch');
  fs.mkdirSync(at('more'));
  fs.copyFileSync(at('model.onnx'), at('more/other.onnx'));
  await run('quantize', 'batch', '--no-refine', '--no-verify');
  await run('quantize', 'batch', ...QUICK, '--force', '--external-data');
  assert.deepEqual(files('..'), ['batch', 'batch.quant']);
  assert.deepEqual(files('../batch.quant/more'), ['other.onnx', 'other.onnx.data']);
});

test('works in a path of over 260 characters', async (context) => {
  const { at, run } = workspace(context, path.join(...Array(6).fill('long'.repeat(12))));
  assertFaithful(await run('quantize', at('model.onnx'), ...QUICK));
});

test('measures in further processes', async (context) => {
  const { run, files } = workspace(context);
  for (const job of ['bench', 'profile']) assert.deepEqual((await run(job, 'model.onnx', '--runs', '3')).warnings, []);
  assert.deepEqual(files(), ['model.onnx']);
});

test('leaves no folder that it made for a job that failed', async (context) => {
  const { attempt, files } = workspace(context);
  const { error } = await attempt('quantize', 'model.onnx', '-o', 'a/b/out.onnx', '--data', 'missing');
  assert.deepEqual([/missing/.test(error), files()], [true, ['model.onnx']]);
});

test('clears up after a job that was killed', async (context) => {
  const { start, run, files } = workspace(context);
  const child = start('quantize', 'model.onnx', '--data', `${sample}.npz`, '--verbose');
  child.stderr.on('data', (line) => String(line).includes('Measuring') && child.kill('SIGKILL'));
  await once(child, 'exit');
  await run('quantize', 'model.onnx', ...QUICK);
  assert.deepEqual(files(), ['model.onnx', 'model.quant.onnx']);
});

test('does not replace its input under another spelling', onWindows, async (context) => {
  const { at, attempt } = workspace(context, 'batch');
  assert.match((await attempt('fp16', 'batch', '-o', 'BATCH', '--force')).error, /holds an input/);
  assert.match((await attempt('fp16', 'batch/model.onnx', '-o', 'batch/MODEL.onnx', '--force')).error, /is an input/);
  assert.deepEqual(fs.readFileSync(at('model.onnx')), fs.readFileSync(`${sample}.onnx`));
});

test('keeps an output that another program holds, and waits for one that lets go', onWindows, async (context) => {
  const { at, start, attempt, run, files } = workspace(context);
  const job = ['fp16', 'model.onnx', '-o', 'out.onnx', '--external-data', '--force', '--no-verify'];
  await run(...job);
  const before = fs.readFileSync(at('out.onnx'));
  const SHARED_WITH_NONE = 0x10000000;
  const held = fs.openSync(at('out.onnx.data'), SHARED_WITH_NONE);
  assert.match((await attempt(...job)).error, /refused access to .*out\.onnx\.data/);
  assert.deepEqual([fs.readFileSync(at('out.onnx')), files()], [before, ['model.onnx', 'out.onnx', 'out.onnx.data']]);

  const child = start(...job, '--verbose');
  child.stderr.on('data', (line) => String(line).includes('Saving') && setTimeout(() => fs.closeSync(held), 500));
  assert.deepEqual(await once(child, 'exit'), [0, null]);
});
