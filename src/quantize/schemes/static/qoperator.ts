/** Rewrites each DQ → operator → Q unit as the QLinear operator that does the same. */
import { attribute } from '../../../ir/attribute';
import { splitOp } from '../../../ir/builder';
import { removeIfUnused } from '../../../ir/edit';
import type { Model } from '../../../ir/model';
import type { Node, Slots } from '../../../ir/node';
import { movesData } from '../../plan/operators';
import type { Plan } from '../../plan/plan';

/** `inputs` holds, for each quantized input, its values, scale and zero point; `output` a scale and a zero point. */
type Arrange = (inputs: Slots[], output: Slots) => Slots;

const inOrder: Arrange = (inputs, output) => [...inputs.flat(), ...output];

const FORMS: Record<string, [op: string, arrange: Arrange] | undefined> = {
  Conv: ['QLinearConv', ([x = [], w = [], bias = []], output) => [...x, ...w, ...output, ...bias.slice(0, 1)]],
  MatMul: ['QLinearMatMul', inOrder],
  Gemm: ['com.microsoft::QGemm', ([x = [], w = [], bias = []], output) => [...x, ...w, bias[0], ...output]],
  Add: ['com.microsoft::QLinearAdd', inOrder],
  Mul: ['com.microsoft::QLinearMul', inOrder],
  Concat: ['com.microsoft::QLinearConcat', (inputs, output) => [...output, ...inputs.flat()]],
  AveragePool: ['com.microsoft::QLinearAveragePool', inOrder],
  GlobalAveragePool: ['com.microsoft::QLinearGlobalAveragePool', inOrder],
  Sigmoid: ['com.microsoft::QLinearSigmoid', inOrder],
  LeakyRelu: ['com.microsoft::QLinearLeakyRelu', inOrder],
};

export function lowerToOperators(model: Model, plan: Plan): void {
  for (const [node, { treatment }] of plan.decisions) {
    const quantizers = node.outputs.map((output) => output?.soleUser);
    if (treatment !== 'static' || !quantizers.every((next): next is Node => Boolean(next?.is('QuantizeLinear'))))
      continue;
    const former = node.inputs;
    const parameters = quantizers.map((quantizer) => quantizer.inputs.slice(1));
    if (!(movesData(node) ? moveIntegers(node, parameters) : fuse(model, node, parameters[0] ?? []))) continue;
    node.setOutputs(quantizers.map((quantizer) => quantizer.output()));
    for (const unused of [...quantizers, ...former]) removeIfUnused(unused);
    for (const [at, [scale, zeroPoint]] of parameters.entries()) {
      const roles = { SCALE_TENSOR: scale?.name ?? '', ZERO_POINT_TENSOR: zeroPoint?.name ?? '' };
      node.graph?.quantizationAnnotations.push({
        tensorName: node.output(at).name,
        parameters: Object.entries(roles).map(([key, value]) => ({ key, value })),
      });
    }
  }
}

function moveIntegers(node: Node, outputs: Slots[]): boolean {
  const source = node.input().producer;
  if (!source?.is('DequantizeLinear') || outputs.some(([scale]) => scale !== source.inputs[1])) return false;
  node.setInput(0, source.input());
  return true;
}

function fuse(model: Model, node: Node, output: Slots): boolean {
  const form = FORMS[node.qualifiedOp];
  const sources = node.inputs.flatMap((input) => (input ? [input.producer] : []));
  // QGemm would multiply the bias by alpha too.
  const scalesBias = node.inputs[2] && (node.float('alpha') ?? 1) !== 1 && node.is('Gemm');
  if (
    !form ||
    scalesBias ||
    output[0]?.element !== 'float' ||
    !sources.every((source): source is Node => Boolean(source?.is('DequantizeLinear')))
  )
    return false;
  const [op, arrange] = form;
  node.setInputs(
    arrange(
      sources.map(({ inputs }) => inputs),
      output,
    ),
  );
  if (node.is('Gemm')) node.setAttribute('beta', undefined);
  if (node.is('GlobalAveragePool')) node.setAttribute('channels_last', attribute.int(0));
  Object.assign(node, splitOp(op));
  model.importDomain(node.domain);
  return true;
}
