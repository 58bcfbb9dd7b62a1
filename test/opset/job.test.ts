import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { loadBinding } from '../../src/runtime/binding';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';

vi.mock('../../src/runtime/binding', { spy: true });

const softmax = () => parseModel('opset 13; input x float[2,3,4]; y = Softmax<axis=1>(x); output y float[2,3,4]');

test('lowers an opset, names the output after it and verifies the result', async () => {
  const result = await transform('convert-opset', softmax(), { opset: 12, verify: true });
  expect([result.model.opset, path.basename(result.path), result.exitCode]).toEqual([12, 'model.opset12.onnx', 0]);
  expect(result.report.verification.outputs[0].sqnr).toBeGreaterThan(120);
});

test('an opset too low for the precisions in the model is raised, with a warning and exit code 3', async () => {
  const model = parseModel(`
    opset 21; const w int8[2,2] = 1 2 3 4; const s float[2] = 0.5 2
    y = DequantizeLinear(w, s); output y float[2,2]`);
  const result = await transform('convert-opset', model, { opset: 11 });
  expect([result.model.opset, result.report.options.opset, result.exitCode]).toEqual([13, 13, 3]);
  expect(result.report.warnings).toEqual(['Opset 11 is too low for per-channel Q/DQ, so the result has opset 13.']);
});

test('a result that is newer than the runtime is unverified, not broken', async () => {
  const { report, exitCode } = await transform('convert-opset', softmax(), { opset: 27, verify: true });
  expect([report.verification.verdict, exitCode]).toEqual(['unverified', 0]);
  expect(report.verification.reason).toMatch(/only up to 26/);
});

test('refuses an opset that it does not know', async () => {
  await expect(transform('convert-opset', softmax(), { opset: 6 })).rejects.toThrow(/choose one from 7 to/);
});

test('loads ONNX Runtime only to verify', async () => {
  loadBinding.mockClear();
  await transform('convert-opset', softmax(), { opset: 11 });
  expect(loadBinding).not.toHaveBeenCalled();
  await transform('convert-opset', softmax(), { opset: 11, verify: true });
  expect(loadBinding).toHaveBeenCalled();
});
