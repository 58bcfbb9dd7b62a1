import { ModelChecks } from '../../src/analysis/checks/check-model';
import { readModel } from '../../src/onnx/read-model';
import { saveModel } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';

/** Checks a model as a user's file would be, after `edit` has done to it what the text cannot say. */
export function checked(text: string, weights = {}, edit?) {
  const model = parseModel(text, weights);
  edit?.(model, (name) => nodeNamed(model, name));
  return new ModelChecks(readModel(saveModel(model), { tolerant: true })).all();
}

export function codesOf(text: string, weights = {}, edit?): string[] {
  return checked(text, weights, edit).diagnostics.map(({ code }) => code);
}
