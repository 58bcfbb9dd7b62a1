import type { Range } from '../../analysis/clip-bounds';
import type { Cloner } from '../../ir/clone';
import type { ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Format } from '../rounding/format';
import type { TensorOverride } from '../rounding/tensor-override';
import type { Layer } from './layers';
import type { Bits } from './settings';

/**
 * - `static`: between Q/DQ pairs with calibrated ranges.
 * - `dynamic`: an integer kernel whose input is scaled as the model runs.
 * - `blocked`: from weights with a scale for each block of input channels.
 * - `stored`: computed in float, from weights stored in low precision.
 * - `half`: computed in fp16 or bf16.
 * - `float`: untouched.
 */
export type Scheme = 'static' | 'dynamic' | 'blocked' | 'stored' | 'half' | 'float';

export interface Decision {
  scheme: Scheme;
  /** Why it does not compute in low precision: a clause such as "its bias is not constant". */
  reason?: string;
  /** Uses 16 bits where the rest of the model uses 8. */
  wide?: boolean;
  /** Of blocked weights. */
  bits?: Bits;
  /** It was taken over from another file with the same weights, so no rule may change it. */
  isFinal?: boolean;
}

/** Decisions that were made by measuring, and go before the rules. Keys are node names. */
export type Overrides = ReadonlyMap<string, Decision>;

/** One weight that is stored in blocks, with everything that reads it. */
export interface BlockedWeight {
  source: Value;
  /** The source is [N, K], as a table is. */
  transposed: boolean;
  /** The MatMuls and Gemms that sum along its blocks. */
  products: Node[];
  /** The Gathers that take rows from it. */
  lookups: Node[];
  /** Layers that sum across its blocks. Like any other reader, they get it dequantized. */
  crosswise: Node[];
  /** Nothing but `products` needs it, so it can be rescaled or laid out to suit them. */
  exclusive: boolean;
  head: boolean;
  /** It serves one head and the lookups of a float32 table, whose rows are a whole number of blocks. */
  tied?: boolean;
  bits: Bits;
  /** Of integer blocks. */
  blockSize: number;
  /** It has 8 bits only because none of the target's blocks fit it. */
  misfit?: boolean;
}

export function readersOf({ lookups, products, crosswise }: BlockedWeight): Node[] {
  return [...lookups, ...products, ...crosswise];
}

/** Values that are quantized with the same parameters. It names them, so it holds for every copy of the model. */
export interface RangeGroup {
  /** The values whose calibration gives the range. */
  observed: string[];
  format: Format;
  /** A range that the operator itself dictates. */
  fixed?: Range;
  /** Readers cannot tell values outside this range from its ends. */
  visible?: Range;
  override?: TensorOverride;
  /** The nodes that read or produce it in quantized form. */
  nodes: string[];
}

/** A value that passes through a Q/DQ pair. */
export interface QdqPair {
  value: Value;
  element: ElementType;
  group: RangeGroup;
  /** Those that read the pair's output. */
  readers: Set<Node>;
  /** The producer's kernel writes integers, so everything reads the pair's output, whatever `readers` says. */
  atSource: boolean;
  /** The producer is a Relu or Clip whose work the quantizer's own saturation can do. */
  absorbsClip: boolean;
}

/** Everything that is decided before the model is rewritten. */
export interface Plan {
  layers: Map<Node, Layer>;
  decisions: Map<Node, Decision>;
  pairs: Map<Value, QdqPair>;
  /** In the order of the graph. */
  blocks: BlockedWeight[];
}

export function rangeGroups(plan: Plan): RangeGroup[] {
  return [...new Set([...plan.pairs.values()].filter(({ value }) => !value.tensor).map(({ group }) => group))];
}

/** The same plan for the copy of the model that `cloner` has made. */
export function copyPlan(plan: Plan, cloner: Cloner): Plan {
  const copy = (node: Node): Node => cloner.nodes.get(node)!;
  const layers = [...plan.layers.values()].map((layer) => ({
    ...layer,
    node: copy(layer.node),
    weights: layer.weights.map((weight) => ({ ...weight, source: cloner.value(weight.source) })),
  }));
  const pairs = [...plan.pairs.values()].map((pair) => ({
    ...pair,
    value: cloner.value(pair.value),
    readers: new Set([...pair.readers].map(copy)),
  }));
  return {
    layers: new Map(layers.map((layer) => [layer.node, layer])),
    decisions: new Map([...plan.decisions].map(([node, decision]) => [copy(node), decision])),
    pairs: new Map(pairs.map((pair) => [pair.value, pair])),
    blocks: plan.blocks.map((weight) => ({
      ...weight,
      source: cloner.value(weight.source),
      products: weight.products.map(copy),
      lookups: weight.lookups.map(copy),
      crosswise: weight.crosswise.map(copy),
    })),
  };
}

export { SHARES_A_FLOAT_WEIGHT } from './layers';
export const NO_FASTER = 'an integer kernel would be no faster here';
