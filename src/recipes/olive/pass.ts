import type { OptionValues } from '../../protocol/jobs';
import type { RecipeStep } from '../format';
import { flag, lacking, type Rules } from './rules';

export type StepDraft = Pick<RecipeStep, 'job' | 'options' | 'adapt'>;

/** How one type of Olive's passes becomes steps. To take another type, add one of these to the table. */
export interface OlivePass {
  rules: Rules;
  /** From what the rules gave. Throws an InputError if that does not go together. */
  steps(options: OptionValues): StepDraft[];
}

export const EXTERNAL_DATA: Rules = {
  save_as_external_data: flag('externalData'),
  all_tensors_to_one_file: lacking('the weights always go to one file, so leave it out', true),
  external_data_name: lacking('the data file is named after the output, so name that'),
  size_threshold: lacking('only large tensors go to the data file anyway, so leave it out', 1024),
  convert_attribute: lacking('run OnnxModelOptimizer first, which makes weights of Constant nodes', false),
};

export function listOf(value: OptionValues[string]): string[] {
  return [value ?? []].flat().map(String);
}

/** Olive passes over operator types that the model does not have, where our jobs take them for typing mistakes. */
export const withPresentOps: RecipeStep['adapt'] = (options, model) => {
  const present = new Set([...model.graph.allNodes()].map(({ op }) => op));
  const adapted = { ...options };
  for (const key of ['includeOps', 'excludeOps', 'floatOutputs']) {
    const kept = listOf(options[key]).filter((op) => present.has(op));
    // An empty list of types to include would mean all of them.
    if (kept.length > 0 || key !== 'includeOps') adapted[key] = kept.length > 0 ? kept : undefined;
  }
  return Object.fromEntries(Object.entries(adapted).filter(([, value]) => value !== undefined));
};
