/** Finds the nodes whose weights can be quantized, as their entries in src/ops describe them. */
import { constantValues } from '../../analysis/constants';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { LayerKind } from '../../ops/operator';
import { operatorOf } from '../../ops/operators';
import { InputError } from '../../protocol/errors';
import type { Settings } from './settings';

export interface Weight {
  /** Which input of the node it is. */
  index: number;
  /** The initializer, which the node may read through a Transpose. */
  source: Value;
  tensor: Tensor;
  transposed: boolean;
  /** The axis of `tensor` that scales follow: that of the output channels, unless --channel-axis chose another. */
  axis: number;
  byOutput: boolean;
}

export interface Layer {
  node: Node;
  kind: LayerKind;
  weights: Weight[];
  /** The input that holds a bias, for operators whose integer form takes an int32 one. */
  biasIndex?: number;
  /** Why no integer kernel can run it, although its weights can be stored as integers. */
  noKernel?: string;
}

export function weightBytesOf(layer: Layer | undefined): number {
  return layer?.weights.reduce((sum, { tensor }) => sum + tensor.byteLength, 0) ?? 0;
}

export interface FoundLayers {
  layers: Map<Node, Layer>;
  /** Nodes that stay float whatever is chosen later, with the reason. None of them is among the layers. */
  refused: Map<Node, string>;
}

export function findLayers(model: Model, { channelAxes, tensorOverrides }: Settings): FoundLayers {
  const found: FoundLayers = { layers: new Map(), refused: new Map() };
  const constants = constantValues(model);
  for (const node of model.graph.allNodes()) {
    const operator = operatorOf(node);
    const isConstant = (index: number): boolean => weightBehind(node.inputs[index]) !== undefined;
    const slots = operator.quantizable ? operator.weights?.(node, isConstant) : undefined;
    if (!operator.kind || !slots?.length) continue;
    const read = slots.map(({ index, outputAxis }) => {
      const source = weightBehind(node.inputs[index]);
      const stored = source && tensorOverrides.get(source.name)?.axis;
      const seen = stored === undefined || source === node.inputs[index] ? stored : 1 - Math.abs(stored % 2);
      return weightAt(node, index, outputAxis, seen ?? channelAxes.get(node.op));
    });
    const refusal = read.find((weight) => typeof weight === 'string');
    const weights = read.filter((weight) => typeof weight !== 'string');
    // An int32 bias needs a weight scale for each output, which scales along another axis do not give.
    const biasIndex = weights.every(({ byOutput }) => byOutput) ? operator.bias : undefined;
    const noKernel = weights[0] && operator.noKernel?.(node, weights[0]);
    const isComputed = node.inputs.slice(0, 2).some((input) => input?.producer && constants.has(input));
    if (refusal)
      found.refused.set(node, isComputed && !slots.some(({ index }) => isConstant(index)) ? COMPUTED_WEIGHT : refusal);
    else found.layers.set(node, { node, kind: operator.kind, weights, biasIndex, noKernel });
  }
  return found;
}

/** A weight is stored once, so the layers that share one with these nodes stay float too. */
export function refuse({ layers, refused }: FoundLayers, nodes: ReadonlySet<Node>, reason: string): void {
  const sources = new Set([...nodes].flatMap(({ inputs }) => inputs.map(weightBehind)));
  for (const { node, weights } of layers.values())
    if (weights.some(({ source }) => sources.has(source))) refused.set(node, SHARES_A_FLOAT_WEIGHT);
  for (const node of nodes) refused.set(node, reason);
  for (const node of refused.keys()) layers.delete(node);
}

export const SHARES_A_FLOAT_WEIGHT = 'it shares a weight with a node that stays in float';
const COMPUTED_WEIGHT =
  'its weight is a constant expression that would take more space if stored, or could not be folded';
export const TWO_ACTIVATIONS = 'it multiplies two activations and has no weight';

function weightAt(node: Node, index: number, outputAxis: number, axis = outputAxis): Weight | string {
  const source = weightBehind(node.inputs[index]);
  const tensor = source?.tensor;
  if (!source || !tensor)
    return node.is('MatMul') && !node.inputs.some((input) => input?.sparse)
      ? TWO_ACTIVATIONS
      : 'its weight is not a dense constant';
  if (!['float', 'float16', 'bfloat16'].includes(tensor.type)) return `its weight is ${tensor.type}`;
  const rank = tensor.dims.length;
  if (rank < 2 || tensor.size === 0) return 'its weight is a vector or is empty';
  if (axis >= rank || axis < -rank)
    throw new InputError(
      `--channel-axis cannot be ${axis} for "${node.name}", whose weight has ${rank} axes; choose one of those.`,
    );
  const transposed = source !== node.inputs[index];
  const seen = (axis + rank) % rank;
  const byOutput = seen === (outputAxis + rank) % rank;
  return { index, source, tensor, transposed, axis: transposed ? 1 - seen : seen, byOutput };
}

/** A tied weight stays behind its Transpose, since folding that would store it twice. */
function weightBehind(value: Value | undefined): Value | undefined {
  if (value?.tensor) return value;
  const source = value?.producer?.is('Transpose') ? value.producer.inputs[0] : undefined;
  return source?.tensor?.dims.length === 2 && value?.producer?.ints('perm')?.[0] !== 0 ? source : undefined;
}
