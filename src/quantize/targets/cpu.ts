/** What ONNX Runtime's CPU provider fuses into integer kernels, where that is faster than float. */
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { keepsQuantization, operatorOf } from '../../ops/operators';
import type { Survey } from '../plan/survey';
import type { Target } from '../plan/target';
import { conversionCost, isTooSmallToTime, layerGain, linkCost } from './costs';
import { inputsOnly } from './inputs-only';
import { Choice } from './min-cut';

const ALWAYS = 2 ** 40;

export const cpu: Target = {
  name: 'cpu',
  defaults: { symmetric: false, perChannel: true, activationProducts: false },
  runsHere: true,
  float8: inputsOnly,
  blocks: { eightBit: true, float4Activations: false },
  conflict: ({ scheme, activations, weights }) =>
    scheme === 'static' && activations.type === 'int8' && weights.type === 'uint8'
      ? 'The CPU provider has no kernel for int8 activations with uint8 weights; use int8 weights.'
      : undefined,
  everyOperator: false,
  integerBias: true,
  dynamicKernels: true,
  refuses: ({ node, kind }) =>
    kind === 'convolution' && !operatorOf(node).kernel ? `the CPU provider has no integer ${node.op}` : undefined,

  choose(survey, layers, allowed, _explain, takesAll) {
    const { allLayers, forceDataMovement, activations } = survey.settings;
    // Only 8-bit integers have kernels, so for other types there is no speed to weigh.
    const takeAll = takesAll || allLayers || isTooSmallToTime(survey) || !activations.type.endsWith('int8');
    // What follows the last layer, such as a detector's decoding, is little work and often needs float.
    const body = survey.upstreamOf(layers);
    const forced = (node: Node): boolean => forceDataMovement && keepsQuantization(node);
    // Quantizing the result of a layer that has to stay float would take back much of what that gains.
    const followsFloatLayer = (node: Node): boolean =>
      survey
        .activationsOf(node)
        .some(({ producer }) => producer && survey.layers.has(producer) && !layers.has(producer));
    const links = survey.nodes.filter(
      (node) => allowed(node) && isLink(node, survey) && !followsFloatLayer(node) && (body.has(node) || forced(node)),
    );
    const choice = new Choice<Node>();
    for (const node of layers)
      choice.gain(
        node,
        takeAll || survey.choices.wide.has(node.name) || survey.meetsOverride(node) || !survey.layers.has(node)
          ? ALWAYS
          : layerGain(node, survey),
      );
    for (const node of links) choice.gain(node, forced(node) ? ALWAYS : -linkCost(node, survey));
    addConversions(choice, new Set([...layers, ...links]), survey);
    return choice.solve();
  },

  mark(node, pairs, survey) {
    if (writesFloat(node, survey)) pairs.readAll(node);
    else pairs.unit(node);
  },
};

/** These kernels can return float at no cost, which spares their results a rounding. */
function writesFloat(node: Node, { settings, overridden }: Survey): boolean {
  return operatorOf(node).kind === 'product' && !settings.operatorFormat && !overridden.has(node.output());
}

function isLink(node: Node, survey: Survey): boolean {
  const inputs = survey.activationsOf(node);
  const { kernel, kind } = operatorOf(node);
  const fuses =
    (kernel?.arrange !== undefined && !kind) ||
    keepsQuantization(node) ||
    (node.is('Relu') && survey.settings.activations.symmetric);
  // Constants here are biases, anchors and masks, which a shared 8-bit grid would harm.
  return fuses && !survey.layers.has(node) && inputs.length > 0 && inputs.every((input) => !input.tensor);
}

/** A value costs a conversion where it passes from float to integer, and another where it passes back. */
function addConversions(choice: Choice<Node>, candidates: ReadonlySet<Node>, survey: Survey): void {
  const writers = new Map<Value, Node>();
  const values = new Set<Value>();
  for (const node of candidates) {
    for (const value of survey.activationsOf(node)) values.add(value);
    if (writesFloat(node, survey)) continue;
    for (const value of survey.resultsOf(node)) writers.set(value, node);
  }
  for (const value of new Set([...values, ...writers.keys()])) {
    const cost = conversionCost(value, survey);
    const writer = writers.get(value);
    const readers = value.users.map((user) => (candidates.has(user) ? user : undefined));
    choice.costOfSplit(
      readers.filter((reader) => reader !== undefined),
      [writer],
      cost,
    );
    if (writer) choice.costOfSplit([writer], value.isOutput ? [undefined] : readers, cost);
  }
}
