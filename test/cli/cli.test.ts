/** The built command line, run as a user would. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { expectSameBytes } from '../support/bytes';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { saveNpz } from '../support/numpy';
import { CLI, quantloupe } from '../support/cli';

const SAMPLE = path.resolve('media/sample/fashion-mnist');

function workspace(text = 'input x float[N,32]; y = MatMul(x, w); output y float[N,64]') {
  const folder = tempFolder();
  return {
    folder,
    model: saveModel(parseModel(text, { w: randomTensor([32, 64]) }), folder, 'my net.onnx'),
    files: () => readdirSync(folder).sort(),
  };
}

it('inspects a model as JSON', () => {
  const { status, json } = quantloupe('inspect', workspace().model, '--json');
  expect(status).toBe(0);
  expect(json()).toMatchObject({
    irVersion: 8,
    opsets: { 'ai.onnx': 17 },
    nodeCount: 1,
    opCounts: { MatMul: 1 },
    qdqPrecisions: [],
    inputs: [{ name: 'x' }],
  });
});

it('quantizes beside the input, verifies, and gives the same bytes again', () => {
  const { model, folder, files } = workspace();
  const [before, output] = [readFileSync(model), path.join(folder, 'my net.quant.onnx')];
  const first = quantloupe('quantize', model, '--json');
  expect([first.status, files()]).toEqual([0, ['my net.onnx', 'my net.quant.onnx']]);
  expect(first.json()).toMatchObject({
    formatVersion: 1,
    options: { mode: 'dynamic' },
    verification: { verdict: 'check', doubt: 'generated', data: { generated: true } },
  });
  const bytes = readFileSync(output);
  expect(bytes.indexOf(folder)).toBe(-1);

  expect(quantloupe('quantize', model)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/already exists.*--force/),
  });
  expect(quantloupe('quantize', model, '--force', '--threads', '1').stdout).toMatch(/only indicative[^]*smaller/);
  expectSameBytes(output, bytes);
  expectSameBytes(model, before);
});

it('makes the sample smaller and keeps its accuracy', () => {
  const { input, output, options, verification } = quantloupe(
    'quantize',
    `${SAMPLE}.onnx`,
    '--data',
    `${SAMPLE}.npz`,
    '-o',
    path.join(tempFolder(), 'new/out.onnx'),
    '--json',
  ).json();
  const { accuracy, sqnr } = verification.outputs[0];
  expect(options.mode).toBe('auto');
  expect(input.bytes / output.bytes).toBeGreaterThan(3.3);
  expect(sqnr).toBeGreaterThan(25);
  expect(accuracy.result).toBeGreaterThan(accuracy.reference - 0.01);
});

it('exits with 3, and still writes, when the result is broken', () => {
  const { model, folder, files } = workspace(
    'input x float[N,32]; const big float[] = 1e5; p = MatMul(x, w); q = Mul(p, big); y = Sin(q); output y float',
  );
  const data = saveNpz(path.join(folder, 'data.npz'), { x: randomTensor([4, 32]) });
  expect(quantloupe('quantize', model, '--mode', 'dynamic', '--data', data)).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('BROKEN'),
  });
  expect(files()).toContain('my net.quant.onnx');
});

describe('bad input gets one sentence, exit code 2 and no file', () => {
  it.each([
    [['quantize', 'absent.onnx'], /does not exist/],
    [['compare', 'my net.onnx', 'other.onnx'], /\[N, 32\] in one model and \[N, 2, 32\] in the other/],
    [['quantize', 'my net.onnx', '-o', 'new/'], /is a folder/],
    [['inspect', 'page.onnx'], /is a web page/],
    [['quantize', 'cut.onnx'], /cut off/],
    [['quantize', 'my net.onnx', '--mode', 'int7'], /--mode cannot be "int7"; choose one of auto, dynamic, int8/],
    [['quantize', 'my net.onnx', '--threads', 'many'], /--threads cannot be "many"/],
    [['quantize', 'my net.onnx', '--mode', 'int8'], /--data/],
    [
      ['quantize', 'my net.onnx', '--data', 'wrong.npz', '-o', 'new/folder/out.onnx'],
      /expects shape \[N, 32\] but found \[4, 31\]/,
    ],
    [['quantize', 'my net.onnx', '-o', 'my net.onnx', '--force'], /inputs are never changed/],
    [['quantize', 'my net.onnx', '-o', 'page.onnx/out.onnx'], /Nothing can be written/],
  ])('%j', (args, message) => {
    const { folder, model, files } = workspace();
    writeFileSync(path.join(folder, 'page.onnx'), '<html>');
    writeFileSync(path.join(folder, 'cut.onnx'), readFileSync(model).subarray(0, 3000));
    saveNpz(path.join(folder, 'wrong.npz'), { x: randomTensor([4, 31]) });
    saveModel(parseModel('input x float[N,2,32]; y = Relu(x); output y float'), folder, 'other.onnx');
    const before = files();
    const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], { cwd: folder, encoding: 'utf8' });
    expect([status, stdout, stderr.trim().split('\n').length, files()]).toEqual([2, '', 1, before]);
    expect(stderr).toMatch(message);
  });

  it('also for an unknown flag', () => {
    expect(quantloupe('quantize', 'model.onnx', '--mod', 'int8')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--mode'),
    });
  });
});

it("keeps a model's escape sequences away from the terminal", () => {
  const { model } = workspace('input \x1bcx\x9b float[N,32]; y = MatMul(\x1bcx\x9b, w); output y float');
  for (const flags of [[], ['--json']]) {
    const { stdout } = quantloupe('inspect', model, ...flags);
    expect(stdout).not.toContain('\x1b');
    expect(stdout).not.toContain('\x9b');
    expect(stdout).toContain('\\u001bcx\\u009b');
  }
});

it('leaves nothing behind when interrupted', async () => {
  const folder = tempFolder();
  const child = spawn(process.execPath, [
    CLI,
    'quantize',
    `${SAMPLE}.onnx`,
    '--data',
    `${SAMPLE}.npz`,
    '-o',
    path.join(folder, 'out.onnx'),
    '--verbose',
  ]);
  child.stderr.on('data', (chunk) => String(chunk).includes('Calibrating') && child.kill('SIGINT'));
  expect([(await once(child, 'close'))[0], readdirSync(folder)]).toEqual([130, []]);
});
