/** ONNX Runtime's fused layers, spelt out. The layer keeps its node and name, and the runtime fuses again what it can. */
import { attribute } from '../ir/attribute';
import { Builder, type Attributes } from '../ir/builder';
import { constantOf } from '../ir/edit';
import type { ElementType } from '../ir/element-type';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import type { Operator } from './operator';

type Unfuse = NonNullable<Operator['unfuse']>;
type Step = (builder: Builder, value: Value) => Value;

/** The activations that can be fused, each with the attributes that its parameters stand for. */
const ACTIVATIONS = new Map([
  ...['Relu', 'Tanh', 'Sigmoid', 'Softplus', 'Softsign'].map((op): [string, string[]] => [op, []]),
  ...['LeakyRelu', 'Elu', 'ThresholdedRelu'].map((op): [string, string[]] => [op, ['alpha']]),
  ['HardSigmoid', ['alpha', 'beta']],
  ['Selu', ['alpha', 'gamma']],
  ['Clip', ['min', 'max']],
]);
const CLIP_TAKES_INPUTS_FROM = 11;

export const unfuseConv: Unfuse = (node, model) => {
  const activation = activationOf(node, (_, at) => node.floats('activation_params')?.[at]);
  if (!activation) return undefined;
  return () => {
    const residual = node.inputs[3];
    const add: Step[] = residual ? [(builder, value) => builder.op('Add', [value, residual])] : [];
    node.setInputs(node.inputs.slice(0, node.inputs[2] ? 3 : 2));
    become(model, node, 'Conv', [...add, ...activation]);
  };
};

export const unfuseGemm: Unfuse = (node, model) => {
  const activation = activationOf(node, (name) => node.float(`activation_${name}`));
  return activation && (() => become(model, node, 'Gemm', activation));
};

export const unfuseGemmGelu: Unfuse = (node, model) => () => {
  const bias = node.inputs.slice(2).filter(Boolean);
  node.setInputs(node.inputs.slice(0, 2));
  become(model, node, 'MatMul', [(builder, value) => builder.op('com.microsoft::FastGelu', [value, ...bias])]);
};

export const unfuseMatMul: Unfuse = (node, model, input) => {
  const orders = ['A', 'B'].map((side, index) => operandOrder(node, side, input(index)?.length));
  const [alpha, element] = [node.float('alpha') ?? 1, elementOfWeight(node)];
  if (orders.includes(undefined) || (alpha !== 1 && !element)) return undefined;
  return () => {
    const before = Builder.before(model, node);
    for (const [index, order = []] of orders.entries())
      if (order.length > 0)
        node.setInput(index, before.op('Transpose', [node.input(index)], { perm: attribute.ints(order) }));
    for (const name of [...node.attributes.keys()]) node.setAttribute(name, undefined);
    const scale: Step = (builder, value) =>
      builder.op('Mul', [value, builder.constant('alpha', Tensor.scalar(element ?? 'float', alpha))]);
    become(model, node, 'MatMul', alpha === 1 ? [] : [scale]);
  };
};

/** The order in which a FusedMatMul takes an operand's axes: empty if as they are, undefined if that is not known. */
function operandOrder(node: Node, side: string, rank: number | undefined): number[] | undefined {
  const [swaps, movesBatch] = [node.int(`trans${side}`), node.int(`transBatch${side}`)];
  if ((!swaps && !movesBatch) || rank === 1) return [];
  if (!rank) return undefined;
  const axes = Array.from({ length: rank }, (_, axis) => axis);
  const order = movesBatch ? [...axes.slice(1, -1), 0, rank - 1] : axes;
  return swaps ? [...order.slice(0, -2), ...order.slice(-2).reverse()] : order;
}

function elementOfWeight({ inputs }: Node): ElementType | undefined {
  return (constantOf(inputs[1]) ?? constantOf(inputs[0]))?.type;
}

/** No step or one. Undefined for an activation that is not known. */
function activationOf(node: Node, parameter: (name: string, at: number) => number | undefined): Step[] | undefined {
  const op = node.string('activation');
  if (!op) return [];
  const given = ACTIVATIONS.get(op)?.map((name, at) => [name, parameter(name, at)] as const);
  if (!given) return undefined;
  const element = elementOfWeight(node) ?? 'float';
  const step: Step = (builder, value) => {
    if (op === 'Clip' && builder.model.opset >= CLIP_TAKES_INPUTS_FROM) {
      const bounds = given.map(([name, bound]) =>
        bound === undefined ? undefined : builder.constant(name, Tensor.scalar(element, bound)),
      );
      return builder.op(op, [value, ...bounds]);
    }
    const attributes: Attributes = Object.fromEntries(
      given.map(([name, number]) => [name, number === undefined ? undefined : attribute.float(number)]),
    );
    return builder.op(op, [value], attributes);
  };
  return [step];
}

function become(model: Model, node: Node, op: string, steps: readonly Step[]): void {
  for (const name of [...node.attributes.keys()]) if (name.startsWith('activation')) node.setAttribute(name, undefined);
  [node.domain, node.op] = ['', op];
  if (steps.length === 0) return;
  const [after, output] = [Builder.after(model, node), node.output()];
  node.setOutput(0, after.value('plain'));
  steps.reduce((value, step) => step(after, value), node.output()).producer?.setOutput(0, output);
}
