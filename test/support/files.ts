import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { writeModel } from '../../src/onnx/write-model';

/** A folder that lasts for the current test. Its name has a space and non-Latin letters, as users' folders do. */
export function tempFolder(): string {
  const folder = mkdtempSync(path.join(tmpdir(), 'quantloupe тест 试-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function saveModel(model, folder = tempFolder(), name = 'model.onnx', options = {}): string {
  const file = path.join(folder, name);
  writeModel(model, file, options);
  return file;
}
