import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { exportOf, filesIn, job, quantizedWeightsOf } from '../folders/support';

function recipeFor(folder: string, steps: object[]): string {
  const file = path.join(path.dirname(folder), 'recipe.quantloupe.json');
  writeFileSync(file, JSON.stringify({ model: 'export', files: ['decoder_model_merged.onnx'], output: 'out', steps }));
  return file;
}

test('steps hand folders on, and the last is run beside the first', async () => {
  const folder = exportOf({}, { hasEncoder: false });
  const steps = [
    { job: 'convert-opset', opset: 21, verify: false },
    { job: 'quantize', mode: 'dynamic' },
  ];
  const { report, outputFolder } = await job('run', { recipe: recipeFor(folder, steps) });
  expect(filesIn(outputFolder)).toEqual(['config.json', 'decoder_model_merged.onnx', 'tokenizer.json']);
  expect(quantizedWeightsOf(path.join(outputFolder, 'decoder_model_merged.onnx'))).not.toEqual([]);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(20);
  expect(report.output.bytes).toBeLessThan(report.input.bytes / 2);
  expect(readdirSync(path.dirname(folder))).toEqual(['export', 'out', 'recipe.quantloupe.json']);
});

test('the folder that a recipe reads is never its output', async () => {
  const folder = exportOf({}, { hasEncoder: false });
  const recipe = recipeFor(folder, [{ job: 'optimize' }, { job: 'fp16' }]);
  await expect(job('run', { recipe, output: folder, force: true })).rejects.toThrow(/never changed/);
});
