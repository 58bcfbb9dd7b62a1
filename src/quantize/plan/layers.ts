/** Finds the operators that have weights. To quantize a new one, add a row to RULES. */
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { InputError } from '../../protocol/errors';

export type LayerKind = 'convolution' | 'product' | 'recurrent' | 'attention' | 'embedding' | 'other';

export interface Weight {
  /** Which input of the node it is. */
  index: number;
  /** The initializer, which the node may read through a Transpose. */
  source: Value;
  tensor: Tensor;
  transposed: boolean;
  /** The axis of output channels, in `tensor`. */
  axis: number;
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

interface Rule {
  kind: LayerKind;
  /** Input index and channel axis of each weight. A negative axis counts from the end. */
  weights(node: Node): [index: number, axis: number][];
  biasIndex?: number;
  noKernel?(node: Node, weights: Weight[]): string | undefined;
}

/** Narrower tables are lookups of constants, such as anchors, and a scale for each row would save nothing. */
const NARROWEST_EMBEDDING = 8;

const variableBias = (node: Node): string | undefined =>
  node.inputs[2] && !node.inputs[2].tensor ? 'its bias is not constant' : undefined;
const recurrent: Rule = {
  kind: 'recurrent',
  weights: () => [
    [1, 1],
    [2, 1],
  ],
  noKernel: (node) => `${node.op} has no integer kernel`,
};

const RULES = new Map<string, Rule>(
  Object.entries({
    Conv: { kind: 'convolution', weights: () => [[1, 0]], biasIndex: 2, noKernel: variableBias },
    ConvTranspose: { kind: 'convolution', weights: () => [[1, 1]], biasIndex: 2, noKernel: variableBias },
    MatMul: {
      kind: 'product',
      weights: (node) => [weightBehind(node.inputs[0]) ? [0, -2] : [1, -1]],
      noKernel: (_, [weight]) =>
        weight?.index === 0
          ? 'its weight is the left operand'
          : weight?.tensor.dims.length === 2
            ? undefined
            : 'its weight is not a matrix',
    },
    Gemm: {
      kind: 'product',
      weights: (node) => [
        weightBehind(node.inputs[0]) ? [0, node.int('transA') ? 1 : 0] : [1, node.int('transB') ? 0 : 1],
      ],
      biasIndex: 2,
      noKernel(node, [weight]) {
        if (weight?.index === 0) return 'its weight is the left operand';
        const bias = node.inputs[2]?.tensor;
        return (
          variableBias(node) ??
          (bias && (bias.dims.length !== 1 || (node.float('beta') ?? 1) !== 1) ? 'its bias is not a vector' : undefined)
        );
      },
    },
    LSTM: {
      ...recurrent,
      noKernel: (node) => (node.int('layout') ? 'the integer LSTM has no batch-first layout' : undefined),
    },
    GRU: recurrent,
    RNN: recurrent,
    Gather: { kind: 'embedding', weights: (node) => (isEmbedding(node) ? [[0, 0]] : []) },
    'com.microsoft::Attention': {
      kind: 'attention',
      weights: () => [[1, 1]],
      noKernel(node) {
        const sizes = node.ints('qkv_hidden_sizes') ?? [];
        const special =
          node.inputs.slice(5).some(Boolean) || node.int('do_rotary') || node.int('past_present_share_buffer');
        return special || !node.inputs[2] || new Set(sizes).size > 1
          ? 'QAttention lacks an option that it uses'
          : undefined;
      },
    },
    'com.microsoft::EmbedLayerNormalization': {
      kind: 'other',
      // The segment table has a row or two, whose error would be in every token.
      weights: () => [
        [2, 0],
        [3, 0],
      ],
      noKernel: (node) => `${node.op} has no integer kernel with a scale for each row`,
    },
  } satisfies Record<string, Rule>),
);

export function weightBytesOf(layer: Layer | undefined): number {
  return layer?.weights.reduce((sum, { tensor }) => sum + tensor.byteLength, 0) ?? 0;
}

export interface FoundLayers {
  layers: Map<Node, Layer>;
  /** Nodes of those operators that cannot be treated as layers, with the reason. */
  refused: Map<Node, string>;
}

export function findLayers(model: Model, channelAxes: ReadonlyMap<string, number> = new Map()): FoundLayers {
  const found: FoundLayers = { layers: new Map(), refused: new Map() };
  for (const node of model.graph.allNodes()) {
    const rule = RULES.get(node.qualifiedOp);
    const slots = rule?.weights(node) ?? [];
    if (!rule || slots.length === 0) continue;
    const weights = slots.map(([index, axis]) => weightAt(node, index, channelAxes.get(node.op) ?? axis));
    // An int32 bias needs a weight scale for each output, which scales along another axis do not give.
    const usual = slots.every(([index, axis], at) => axisOf(weights[at]) === axisOf(weightAt(node, index, axis)));
    const refusal = weights.find((weight) => typeof weight === 'string');
    const usable = weights.filter((weight) => typeof weight !== 'string');
    if (refusal) found.refused.set(node, refusal);
    else
      found.layers.set(node, {
        node,
        kind: rule.kind,
        weights: usable,
        biasIndex: usual ? rule.biasIndex : undefined,
        noKernel: rule.noKernel?.(node, usable),
      });
  }
  return found;
}

export const TWO_ACTIVATIONS = 'it multiplies two activations and has no weight';

function axisOf(weight: Weight | string | undefined): number | undefined {
  return typeof weight === 'object' ? weight.axis : undefined;
}

function weightAt(node: Node, index: number, axis: number): Weight | string {
  const source = weightBehind(node.inputs[index]);
  const tensor = source?.tensor;
  if (!source || !tensor) return node.is('MatMul') ? TWO_ACTIVATIONS : 'its weight is not a dense constant';
  if (!['float', 'float16', 'bfloat16'].includes(tensor.type)) return `its weight is ${tensor.type}`;
  const rank = tensor.dims.length;
  if (rank < 2 || tensor.size === 0) return 'its weight is a vector or is empty';
  if (axis >= rank || axis < -rank)
    throw new InputError(
      `--channel-axis cannot be ${axis} for "${node.name}", whose weight has ${rank} axes; choose one of those.`,
    );
  const transposed = source !== node.inputs[index];
  const seen = (axis + rank) % rank;
  return { index, source, tensor, transposed, axis: transposed ? 1 - seen : seen };
}

/** A tied weight stays behind its Transpose, since folding that would store it twice. */
function weightBehind(value: Value | undefined): Value | undefined {
  if (value?.tensor) return value;
  const source = value?.producer?.is('Transpose') ? value.producer.inputs[0] : undefined;
  return source?.tensor?.dims.length === 2 && value?.producer?.ints('perm')?.[0] !== 0 ? source : undefined;
}

function isEmbedding(node: Node): boolean {
  const table = node.inputs[0]?.tensor;
  const isTable =
    table?.dims.length === 2 && table.dims[1]! >= NARROWEST_EMBEDDING && /^b?float(16)?$/.test(table.type);
  return isTable && [0, -2].includes(node.int('axis') ?? 0);
}
