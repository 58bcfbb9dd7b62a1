/** The work of the layers that dominate a model's run time. */
import type { Node } from '../ir/node';
import type { Dim, Shape } from '../ir/value-type';
import { best, product, sum } from './inference/dims';
import type { Types } from './inference/infer-types';

/** The sizes whose product is the count. */
type Factors = (Dim | undefined)[];
type Rule = (node: Node, input: (index: number) => Shape | undefined, output: Shape | undefined) => Factors[];

const all = (shape: Shape | undefined, start = 0, end?: number): Factors => shape?.slice(start, end) ?? [undefined];

const convolution =
  (weight: number): Rule =>
  (_, input, output) => [[...all(output), ...all(input(weight), 1)]];
const matrixProduct =
  (second: number): Rule =>
  (node, input, output) => {
    const depths = [input(0)?.at(node.int('transA') ? -2 : -1), input(second)?.at(node.int('transB') ? -1 : -2)];
    return [[...all(output), best(...depths)]];
  };
/** Every step of every sequence meets every weight once. */
const recurrent: Rule = (_, input) => [1, 2].map((weight) => [...all(input(0), 0, 2), ...all(input(weight))]);
/** Projection, then scores and their weighted sum. */
const packedAttention: Rule = (_, input, output) => [
  [...all(input(0), 0, 2), ...all(input(1))],
  [2, ...all(output), input(0)?.[1]],
];
const attention: Rule = (_, input, output) => {
  const keys = input(1)?.at(-2);
  return [
    [...all(input(0)), keys],
    [...all(output), keys],
  ];
};
const einsum: Rule = (node, input) => {
  const terms = (node.string('equation') ?? '').replaceAll(' ', '').split('->')[0]?.split(',') ?? [];
  const sizes = new Map<string, Dim | undefined>();
  for (const [index, term] of terms.entries()) {
    const shape = input(index);
    if (shape?.length !== term.length || term.includes('.')) return [[undefined]];
    for (const [axis, label] of [...term].entries()) if ((sizes.get(label) ?? 1) === 1) sizes.set(label, shape[axis]);
  }
  return [[terms.length - 1, ...sizes.values()]];
};

const RULES = new Map<string, Rule>(
  Object.entries({
    Conv: convolution(1),
    ConvInteger: convolution(1),
    DeformConv: convolution(1),
    QLinearConv: convolution(3),
    ConvTranspose: (_, input) => [[...all(input(0)), ...all(input(1), 1)]],
    MatMul: matrixProduct(1),
    MatMulInteger: matrixProduct(1),
    QLinearMatMul: matrixProduct(3),
    Gemm: matrixProduct(1),
    Einsum: einsum,
    RNN: recurrent,
    GRU: recurrent,
    LSTM: recurrent,
    Attention: attention,
    'com.microsoft::FusedConv': convolution(1),
    'com.microsoft::QLinearConv': convolution(3),
    'com.microsoft::FusedGemm': matrixProduct(1),
    'com.microsoft::FusedMatMul': matrixProduct(1),
    'com.microsoft::QGemm': matrixProduct(3),
    'com.microsoft::DynamicQuantizeMatMul': matrixProduct(1),
    'com.microsoft::MatMulIntegerToFloat': matrixProduct(1),
    'com.microsoft::MatMulNBits': (node, _, output) => [[...all(output), node.int('K')]],
    'com.microsoft::DynamicQuantizeLSTM': recurrent,
    'com.microsoft::Attention': packedAttention,
    'com.microsoft::QAttention': packedAttention,
    'com.microsoft::MultiHeadAttention': attention,
  } satisfies Record<string, Rule>),
);

/** For one run of the node. Zero for an operator that is no sum of products; undefined when a size is not known. */
export function multiplyAdds(node: Node, types: Types): number | undefined {
  const count = symbolicMultiplyAdds(node, types);
  return typeof count === 'number' ? count : undefined;
}

/** The same in terms of the inputs' symbols, such as "1536*batch*length". */
export function symbolicMultiplyAdds(node: Node, types: Types): Dim {
  const input = (index: number): Shape | undefined => types.shape(node.inputs[index]);
  const terms = RULES.get(node.qualifiedOp)?.(node, input, types.shape(node.outputs[0])) ?? [];
  return sum(terms.map((factors) => product(factors.map((size) => size ?? null))));
}
