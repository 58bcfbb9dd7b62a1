/** Matrix products. */
import { Builder } from '../ir/builder';
import { scaledRuns } from '../ir/channels';
import { rewireInput } from '../ir/edit';
import { isFloat } from '../ir/element-type';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Tensor } from '../ir/tensor';
import { EINSUM } from './einsum';
import { unfuseGemm, unfuseGemmGelu, unfuseMatMul } from './fused';
import { qLinear, sizes, variableBias, type Entries, type Operator, type WeightSlot } from './operator';

const LEFT_OPERAND = 'its weight is the left operand';

/** The rows and columns of an operand: a Gemm takes plain matrices, a MatMul stacks of them. */
type Axes = readonly [rows: number, columns: number];
const MATRIX: Axes = [0, 1];
const STACK: Axes = [-2, -1];

function rightOperand(node: Node, index: number, [rows, columns]: Axes): Required<WeightSlot> {
  const [inputAxis, outputAxis] = node.int('transB') ? [columns, rows] : [rows, columns];
  return { index, outputAxis, inputAxis, dataAxis: node.int('transA') ? -2 : -1 };
}

const product = (index: number, axes: Axes): Operator => ({
  family: 'MatMul',
  kind: 'product',
  weights: (node, isConstant) => [
    isConstant(0) ? { index: 0, outputAxis: axes[node.int('transA') ? 1 : 0] } : rightOperand(node, index, axes),
  ],
  pairing: (node, { length }) =>
    length < 2 ? undefined : { axis: (rightOperand(node, index, axes).inputAxis + length) % length },
  multiplyAdds(node, input, output) {
    const { inputAxis, dataAxis } = rightOperand(node, index, axes);
    const [left, right] = [input(0)?.at(dataAxis), input(index)?.at(inputAxis)];
    return [[...sizes(output), typeof right === 'number' ? right : (left ?? right)]];
  },
});

/** Folds alpha into the weight, and beta into a bias with one number for each column. */
function foldGemmFactors(node: Node, model: Model): boolean {
  const weight = node.inputs[1]?.tensor;
  if (!weight || !isFloat(weight.type) || weight.type === 'double' || weight.dims.length !== 2) return false;
  const builder = Builder.before(model, node);
  const [alpha, beta] = [node.float('alpha') ?? 1, node.float('beta') ?? 1];
  const width = weight.dims[rightOperand(node, 1, MATRIX).outputAxis]!;
  const bias = node.inputs[2]?.tensor;
  const foldsAlpha = alpha !== 1 && node.input(1).soleUser === node;
  if (foldsAlpha) {
    node.input(1).tensor = scaledRuns(weight, weight.size, [alpha]);
    node.setAttribute('alpha', undefined);
  }
  const isRow = bias && (bias.size === 1 || (bias.size === width && bias.dims.at(-1) === width));
  if (!isRow || (beta === 1 && bias.dims.join() === String(width))) return foldsAlpha;
  const values = bias.floats();
  const row = new Float32Array(width).map((_, column) => beta * values[column % values.length]!);
  rewireInput(node, 2, builder.constant('bias', Tensor.vector(bias.type, row)));
  node.setAttribute('beta', undefined);
  return true;
}

export const PRODUCTS: Entries = {
  MatMul: {
    ...product(1, STACK),
    quantizable: true,
    kernel: qLinear('QLinearMatMul'),
    noKernel: (_, { index, tensor }) =>
      index === 0 ? LEFT_OPERAND : tensor.dims.length === 2 ? undefined : 'its weight is not a matrix',
  },
  Gemm: {
    ...product(1, MATRIX),
    quantizable: true,
    bias: 2,
    kernel: {
      op: 'com.microsoft::QGemm',
      // QGemm would multiply the bias by alpha too.
      arrange: ([x = [], w = [], bias = []], y, node) =>
        bias[0] && (node.float('alpha') ?? 1) !== 1 ? undefined : [...x, ...w, bias[0], ...y],
      attributes: { beta: undefined },
    },
    noKernel(node, { index }) {
      const bias = node.inputs[2]?.tensor;
      if (index === 0) return LEFT_OPERAND;
      if (!bias) return variableBias(node);
      return bias.dims.length !== 1 || (node.float('beta') ?? 1) !== 1 ? 'its bias is not a vector' : undefined;
    },
    toKernelForm: foldGemmFactors,
  },
  'MatMulInteger com.microsoft::MatMulInteger16 com.microsoft::MatMulIntegerToFloat': product(1, STACK),
  'com.microsoft::DynamicQuantizeMatMul': product(1, STACK),
  'com.microsoft::FusedMatMul com.microsoft::TransposeMatMul': { ...product(1, STACK), unfuse: unfuseMatMul },
  'com.microsoft::GemmFastGelu': { ...product(1, STACK), unfuse: unfuseGemmGelu },
  QLinearMatMul: product(3, STACK),
  'com.microsoft::FusedGemm': { ...product(1, MATRIX), unfuse: unfuseGemm },
  'com.microsoft::QGemm': product(3, MATRIX),
  'com.microsoft::MatMulNBits': {
    ...product(1, STACK),
    // Its input channels are packed into blocks, so no axis of the weight counts them.
    weights: () => [{ index: 1, outputAxis: 0, dataAxis: -1 }],
    multiplyAdds: (node, _, output) => [[...sizes(output), node.int('K')]],
    pairing: undefined,
  },
  Einsum: EINSUM,
};
