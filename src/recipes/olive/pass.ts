import * as z from 'zod';
import { isOperatorType } from '../../analysis/node-patterns';
import type { OptionValues } from '../../protocol/jobs';
import type { RecipeStep } from '../format';
import { flag, needless, oneOf, text, typed, type Rules } from './rules';

export type StepDraft = Pick<RecipeStep, 'job' | 'options' | 'adapt'>;

/** How one type of Olive's passes becomes steps. To take another type, add one of these to the table. */
export interface OlivePass {
  rules: Rules;
  /** From what the rules gave, and what the engine says for every pass. Throws an InputError if that does not go together. */
  steps(options: OptionValues, shared: OptionValues): StepDraft[];
}

export const EXTERNAL_DATA: Rules = {
  save_as_external_data: flag('externalData'),
  all_tensors_to_one_file: oneOf({ true: {}, false: { filePerTensor: true } }),
  external_data_name: text('externalDataName'),
  size_threshold: typed(z.int().min(0), 'a number of bytes', (bytes) => ({ externalDataThreshold: bytes })),
  convert_attribute: needless('the tensors of Constant nodes go to the data file like any other'),
};

export function listOf(value: OptionValues[string]): string[] {
  return [value ?? []].flat().map(String);
}

/** Olive passes over a name that is no operator type, where our jobs take it for a typing mistake. */
export const withRealOps: RecipeStep['adapt'] = (options, model) => {
  const present = new Set([...model.graph.allNodes()].map(({ op }) => op));
  const adapted = { ...options };
  for (const key of ['includeOps', 'excludeOps', 'floatOutputs']) {
    const kept = listOf(options[key]).filter((op) => present.has(op) || isOperatorType(op));
    // An empty list of types to include would mean all of them.
    if (kept.length > 0) adapted[key] = kept;
    else if (key !== 'includeOps') delete adapted[key];
  }
  return adapted;
};
