/** What operators do to the size and exactness of their numbers. */
import { quantizedOperator } from '../../analysis/quantization/operators';
import type { Node } from '../../ir/node';

export type OperatorTest = (node: Node) => boolean;

/** A test for any of the operators in a list with spaces between them. */
export function anyOf(names: string): OperatorTest {
  const set = new Set(names.trim().split(/\s+/));
  return (node) => set.has(node.qualifiedOp);
}

/** Its result holds numbers of its inputs, unchanged. */
export const movesData = anyOf(`
  Identity Cast CastLike Reshape Flatten Squeeze Unsqueeze Transpose Expand Tile Concat Split Slice Pad Where Trilu
  Gather GatherElements GatherND ScatterElements ScatterND Compress ConstantOfShape DepthToSpace SpaceToDepth`);

/** What sizes, positions and counts are worked out with. */
export const isArithmetic = anyOf(`
  Add Sub Mul Div Mod Neg Abs Sign Pow Sqrt Reciprocal Exp Log Floor Ceil Round Min Max Clip Sum Mean CumSum Range
  ReduceSum ReduceProd ReduceMin ReduceMax Less LessOrEqual Greater GreaterOrEqual Equal`);

/** Sums of products, whose result need not be anywhere near its input in size. */
export const isLayer = anyOf('Conv ConvTranspose DeformConv MatMul Gemm Einsum');

/** Its result is of ordinary size, whatever goes in. */
export const normalizes = anyOf(`
  Softmax Hardmax Sigmoid HardSigmoid Tanh Softsign Erf Sin Cos Atan Sign Log LSTM GRU RNN Attention
  BatchNormalization InstanceNormalization LayerNormalization GroupNormalization RMSNormalization LpNormalization
  MeanVarianceNormalization com.microsoft::Attention com.microsoft::MultiHeadAttention`);

const ADDENDS = new Map([
  ['Conv', [2]],
  ['ConvTranspose', [2]],
  ['Gemm', [2]],
  ['Pad', [2]],
  ['BatchNormalization', [2, 3, 4]],
  ['InstanceNormalization', [2]],
  ['LayerNormalization', [2]],
  ['GroupNormalization', [2]],
  ['LSTM', [3, 5, 6]],
  ['GRU', [3, 5]],
  ['RNN', [3, 5]],
]);
const onlyAdds = anyOf('Add Sub Sum Min Max Clip');

/** Whether an input is only added or serves as a bound, so that next to nothing may as well be nothing. */
export function isAddend(node: Node, input: number): boolean {
  return onlyAdds(node) || (ADDENDS.get(node.qualifiedOp)?.includes(input) ?? false);
}

/** Whether an input is the scale of a quantized tensor. */
export function isScale(node: Node, input: number): boolean {
  const operands = quantizedOperator(node)?.operands(node) ?? [];
  return operands.some(({ scaleInput }) => scaleInput === input);
}

const SIZE_INPUTS = new Map([
  ['Resize', [1, 2]],
  ['Upsample', [1]],
  ['OneHot', [0, 1]],
  ['Range', [0, 1, 2]],
]);

/** The inputs that are sizes or positions, though they may be floats. */
export function sizeInputsOf(node: Node): readonly number[] {
  return SIZE_INPUTS.get(node.qualifiedOp) ?? [];
}

/** Whether the float type of an input has no bearing on the type of the result. */
export function takesAnyFloat(node: Node, input: number): boolean {
  return input === 0 && node.is('Cast', 'CastLike', 'Shape', 'Size');
}
