/** Matrix products, normalizations, recurrent and attention layers, and Fourier transforms. */
import type { Dim, Shape } from '../../../ir/value-type';
import { parseEquation } from '../../../ops/einsum';
import { add, best, broadcast, divideDown, divideExactly, multiply, subtract } from '../dims';
import { axisIn, forEach, unknown, type ShapeRule, type InferenceContext } from '../context';
import { broadcastShapes } from './elementwise';

export function productShape(a: Shape, b: Shape): Shape {
  if (a.length === 0 || b.length === 0) return unknown();
  const batch = broadcastShapes([a.slice(0, -2), b.slice(0, -2)]);
  return [...batch, ...a.slice(-2, -1), ...(b.length > 1 ? b.slice(-1) : [])];
}

export const matMul =
  (second: number): ShapeRule =>
  (ctx) =>
    productShape(ctx.shape(0), ctx.shape(second));

export const gemm =
  (second: number): ShapeRule =>
  (ctx) => [ctx.dim(0, ctx.int('transA') ? 1 : 0), ctx.dim(second, ctx.int('transB') ? 0 : 1)];

const einsum: ShapeRule = (ctx) => {
  const { operands, result } = parseEquation(ctx.string('equation') ?? unknown());
  const sizes = new Map<string, Dim>();
  const batches: Shape[] = [[]];
  for (const [input, term] of operands.entries()) {
    const shape = [...ctx.shape(input)];
    if (term.includes('.')) batches.push(shape.splice(term.indexOf('.'), shape.length - term.length + 1));
    for (const [axis, label] of [...term.replace('.', '')].entries())
      sizes.set(label, broadcast(sizes.has(label) ? (sizes.get(label) ?? null) : 1, shape[axis] ?? null));
  }
  return [...result].flatMap((label) => (label === '.' ? broadcastShapes(batches) : [sizes.get(label) ?? null]));
};

export const recurrent: ShapeRule = (ctx, output) => {
  const directions = ctx.string('direction') === 'bidirectional' ? 2 : 1;
  const hidden = ctx.int('hidden_size') ?? (ctx.node.domain ? null : ctx.dim(2, 2));
  const [first, second] = [ctx.dim(0, 0), ctx.dim(0, 1)];
  if (ctx.int('layout')) return output === 0 ? [first, second, directions, hidden] : [first, directions, hidden];
  return output === 0 ? [first, directions, second, hidden] : [directions, second, hidden];
};

const layerNormalization: ShapeRule = (ctx, output) => {
  const shape = ctx.shape(0);
  return output === 0 ? shape : shape.map((dim, axis) => (axis < ctx.axis(-1, shape.length) ? dim : 1));
};

/** An input of Attention as [batch, heads, length, head size], whichever way it is given. */
function byHeads(ctx: InferenceContext, input: number, heads: string): [Dim, Dim, Dim, Dim] {
  const dim = (axis: number): Dim => ctx.dim(input, axis);
  if (ctx.shape(input).length === 4) return [dim(0), dim(1), dim(2), dim(3)];
  const count = ctx.int(heads) ?? null;
  return [dim(0), count, dim(1), divideExactly(dim(2), count)];
}

const attention: ShapeRule = (ctx, output) => {
  const [batch, heads, length] = byHeads(ctx, 0, 'q_num_heads');
  const [, keyHeads, keys, keySize] = byHeads(ctx, 1, 'kv_num_heads');
  const valueSize = byHeads(ctx, 2, 'kv_num_heads')[3];
  const total = add(keys, ctx.has(4) ? ctx.dim(4, 2) : 0);
  return [
    ctx.shape(0).length === 4 ? [batch, heads, length, valueSize] : [batch, length, multiply(heads, valueSize)],
    [batch, keyHeads, total, keySize],
    [batch, keyHeads, total, valueSize],
    [batch, heads, length, total],
  ][output];
};

const oneSided = (length: Dim): Dim => add(divideDown(length, 2), 1);

const dft: ShapeRule = (ctx) => {
  const shape = ctx.shape(0);
  const axis = axisIn(ctx.has(2) ? ctx.scalar(2) : (ctx.int('axis') ?? (ctx.opset < 20 ? 1 : -2)), shape.length);
  if (ctx.int('onesided') && ctx.int('inverse')) return shape.with(axis, null).with(-1, null);
  const length = ctx.has(1) ? ctx.scalar(1) : ctx.dim(0, axis);
  return shape.with(axis, ctx.int('onesided') ? oneSided(length) : length).with(-1, 2);
};

const stft: ShapeRule = (ctx) => {
  const [length, step] = [best(ctx.scalar(3), ctx.dim(2, 0)), ctx.scalar(1)];
  const frames = typeof step === 'number' ? add(divideDown(subtract(ctx.dim(0, 1), length), step), 1) : null;
  return [ctx.dim(0, 0), frames, ctx.int('onesided') === 0 ? length : oneSided(length), 2];
};

export const LAYERS: Record<string, ShapeRule> = {
  ...forEach('MatMul MatMulInteger', matMul(1)),
  QLinearMatMul: matMul(3),
  Gemm: gemm(1),
  Einsum: einsum,
  Det: (ctx) => ctx.shape(0).slice(0, -2),
  ...forEach('GRU LSTM RNN', recurrent),
  BatchNormalization: (ctx, output) => ctx.shape(output === 0 ? 0 : 3),
  // ONNX Runtime put the simplified one in the standard domain.
  ...forEach('LayerNormalization SimplifiedLayerNormalization', layerNormalization),
  Attention: attention,
  DFT: dft,
  STFT: stft,
};
