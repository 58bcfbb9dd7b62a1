/** Matrix products, normalizations, recurrent and attention layers, and Fourier transforms. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, best, broadcast, divideDown, divideExactly, multiply, subtract } from '../dims';
import { axisIn, forEach, unknown, type ShapeRule, type Site } from '../site';
import { broadcastShapes } from './elementwise';

export function productShape(a: Shape, b: Shape): Shape {
  if (a.length === 0 || b.length === 0) return unknown();
  const batch = broadcastShapes([a.slice(0, -2), b.slice(0, -2)]);
  return [...batch, ...a.slice(-2, -1), ...(b.length > 1 ? b.slice(-1) : [])];
}

export const matMul =
  (second: number): ShapeRule =>
  (site) =>
    productShape(site.shape(0), site.shape(second));

export const gemm =
  (second: number): ShapeRule =>
  (site) => [site.dim(0, site.int('transA') ? 1 : 0), site.dim(second, site.int('transB') ? 0 : 1)];

const einsum: ShapeRule = (site) => {
  const [left = '', right] = (site.string('equation') ?? unknown())
    .replaceAll(' ', '')
    .replaceAll('...', '.')
    .split('->');
  const sizes = new Map<string, Dim>();
  const batches: Shape[] = [[]];
  for (const [input, term] of left.split(',').entries()) {
    const shape = [...site.shape(input)];
    if (term.includes('.')) batches.push(shape.splice(term.indexOf('.'), shape.length - term.length + 1));
    for (const [axis, label] of [...term.replace('.', '')].entries())
      sizes.set(label, broadcast(sizes.has(label) ? (sizes.get(label) ?? null) : 1, shape[axis] ?? null));
  }
  const once = [...sizes.keys()].filter((label) => left.indexOf(label) === left.lastIndexOf(label)).sort();
  return [...(right ?? ['.', ...once])].flatMap((label) =>
    label === '.' ? broadcastShapes(batches) : [sizes.get(label) ?? null],
  );
};

export const recurrent: ShapeRule = (site, output) => {
  const directions = site.string('direction') === 'bidirectional' ? 2 : 1;
  const hidden = site.int('hidden_size') ?? (site.node.domain ? null : site.dim(2, 2));
  const [first, second] = [site.dim(0, 0), site.dim(0, 1)];
  if (site.int('layout')) return output === 0 ? [first, second, directions, hidden] : [first, directions, hidden];
  return output === 0 ? [first, directions, second, hidden] : [directions, second, hidden];
};

const layerNormalization: ShapeRule = (site, output) => {
  const shape = site.shape(0);
  return output === 0 ? shape : shape.map((dim, axis) => (axis < site.axis(-1, shape.length) ? dim : 1));
};

/** An input of Attention as [batch, heads, length, head size], whichever way it is given. */
function byHeads(site: Site, input: number, heads: string): [Dim, Dim, Dim, Dim] {
  const dim = (axis: number): Dim => site.dim(input, axis);
  if (site.shape(input).length === 4) return [dim(0), dim(1), dim(2), dim(3)];
  const count = site.int(heads) ?? null;
  return [dim(0), count, dim(1), divideExactly(dim(2), count)];
}

const attention: ShapeRule = (site, output) => {
  const [batch, heads, length] = byHeads(site, 0, 'q_num_heads');
  const [, keyHeads, keys, keySize] = byHeads(site, 1, 'kv_num_heads');
  const valueSize = byHeads(site, 2, 'kv_num_heads')[3];
  const total = add(keys, site.has(4) ? site.dim(4, 2) : 0);
  return [
    site.shape(0).length === 4 ? [batch, heads, length, valueSize] : [batch, length, multiply(heads, valueSize)],
    [batch, keyHeads, total, keySize],
    [batch, keyHeads, total, valueSize],
    [batch, heads, length, total],
  ][output];
};

const oneSided = (length: Dim): Dim => add(divideDown(length, 2), 1);

const dft: ShapeRule = (site) => {
  const shape = site.shape(0);
  const axis = axisIn(site.has(2) ? site.scalar(2) : (site.int('axis') ?? (site.opset < 20 ? 1 : -2)), shape.length);
  if (site.int('onesided') && site.int('inverse')) return shape.with(axis, null).with(-1, null);
  const length = site.has(1) ? site.scalar(1) : site.dim(0, axis);
  return shape.with(axis, site.int('onesided') ? oneSided(length) : length).with(-1, 2);
};

const stft: ShapeRule = (site) => {
  const [length, step] = [best(site.scalar(3), site.dim(2, 0)), site.scalar(1)];
  const frames = typeof step === 'number' ? add(divideDown(subtract(site.dim(0, 1), length), step), 1) : null;
  return [site.dim(0, 0), frames, site.int('onesided') === 0 ? length : oneSided(length), 2];
};

export const LAYERS: Record<string, ShapeRule> = {
  ...forEach('MatMul MatMulInteger', matMul(1)),
  QLinearMatMul: matMul(3),
  Gemm: gemm(1),
  Einsum: einsum,
  Det: (site) => site.shape(0).slice(0, -2),
  ...forEach('GRU LSTM RNN', recurrent),
  BatchNormalization: (site, output) => site.shape(output === 0 ? 0 : 3),
  // ONNX Runtime put the simplified one in the standard domain.
  ...forEach('LayerNormalization SimplifiedLayerNormalization', layerNormalization),
  Attention: attention,
  DFT: dft,
  STFT: stft,
};
