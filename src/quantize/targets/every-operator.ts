/** An NPU has no float unit, so every operator that carries float data is quantized. */
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { keepsQuantization } from '../../ops/operators';
import { isMaskValue } from '../../ops/sequences';
import type { Survey } from '../plan/survey';
import type { Placement } from '../plan/target';

/** They make or read sizes, or steer control flow: their floats are not data. */
const NOT_DATA = [
  'Shape',
  'Size',
  'Cast',
  'CastLike',
  'Constant',
  'ConstantOfShape',
  'Range',
  'NonMaxSuppression',
  'NonZero',
  'RoiAlign',
  'If',
  'Loop',
  'Scan',
  'SequenceMap',
];

export const everyOperator: Placement = {
  everyOperator: true,
  integerBias: true,
  dynamicKernels: false,
  refuses: () => undefined,

  choose(survey, layers, allowed, explain) {
    const chosen = new Set(layers);
    const masks = maskPath(survey);
    const data = dataValues(survey);
    for (const node of survey.nodes) {
      const inputs = allowed(node) && !node.is(...NOT_DATA) ? survey.activationsOf(node) : [];
      if (!inputs.some((input) => data.has(input))) continue;
      if (masks.has(node))
        explain(node, 'it carries an attention mask, whose huge values would leave no precision for the rest');
      else chosen.add(node);
    }
    // A Relu or Clip that is folded into the node before it is no unit of its own.
    for (const node of chosen)
      for (const { producer } of survey.resultsOf(node)) if (producer && producer !== node) chosen.delete(producer);
    return chosen;
  },

  mark: (node, pairs) => pairs.unit(node),
};

/** What depends on the values of the model's inputs, and not only on their sizes. */
function dataValues(survey: Survey): Set<Value> {
  const data = new Set(survey.model.graph.allGraphs().flatMap((graph) => graph.requiredInputs));
  for (const node of survey.nodes) {
    if (
      node.is('Shape', 'Size') ||
      !(node.subgraphs.length > 0 || node.inputs.some((input) => input && data.has(input)))
    )
      continue;
    for (const output of node.outputs) if (output) data.add(output);
  }
  return data;
}

/** From a huge negative constant to the Softmax that it feeds. Calibration would miss it on samples without padding. */
function maskPath(survey: Survey): Set<Node> {
  const path = new Set<Node>();
  const isMask = ({ tensor, producer }: Value): boolean =>
    tensor ? tensor.floats().some(isMaskValue) : Boolean(producer && path.has(producer) && !producer.is('Softmax'));
  for (const node of survey.nodes) {
    const carries = node.is('Add', 'Mul', 'Where', 'Max', 'Cast', 'Softmax') || keepsQuantization(node);
    if (carries && !survey.layers.has(node) && survey.activationsOf(node).some(isMask)) path.add(node);
  }
  return path;
}
