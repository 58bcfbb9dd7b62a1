import { ModelChecks } from '../../src/analysis/checks/check-model';
import { readModel } from '../../src/onnx/read-model';
import { recordedTarget, targetNamed } from '../../src/quantize/targets/targets';
import { saveModel } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';

/** Checks a model as a user's file would be, after `edit` has done to it what the text cannot say. */
export function checked(text: string, weights = {}, edit?) {
  const model = parseModel(text, weights);
  edit?.(model, (name) => nodeNamed(model, name));
  return checkFile(saveModel(model));
}

/** As `check` does, for the target on record unless one is named. */
export function checkFile(path: string, target?: string) {
  const file = readModel(path, { tolerant: true });
  return new ModelChecks(file, { target: targetNamed(target) ?? recordedTarget(file.model) }).all();
}

export function codesOf(text: string, weights = {}, edit?): string[] {
  return checked(text, weights, edit).diagnostics.map(({ code }) => code);
}
