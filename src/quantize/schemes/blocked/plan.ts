/** Decides which weights are quantized in blocks, and to how many bits. */
import type { Cloner } from '../../../ir/clone';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import type { Layer } from '../../plan/layers';
import { place } from '../../plan/place';
import type { Survey } from '../../plan/survey';
import { findHeads } from '../../plan/heads';
import { matrixOf, type Matrix } from '../../rounding/blocks/matrix';
import type { Bits, BlockedSettings } from './settings';

/** One stored weight, with everything that reads it. */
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
  bits: Bits;
}

export interface BlockedPlan {
  /** In the order of the graph. */
  weights: BlockedWeight[];
  /** Layers that stay in float, with the reason. */
  inFloat: Map<Node, string>;
}

/** Where errors go straight to an output, or into every layer, 4 bits cost too much. */
const CAREFUL_BITS = 8;

export function weightMatrix({ source, transposed }: BlockedWeight): Matrix {
  return matrixOf(source.tensor!, transposed);
}

export function readersOf({ lookups, products, crosswise }: BlockedWeight): Node[] {
  return [...lookups, ...products, ...crosswise];
}

export function copyWeight(weight: BlockedWeight, cloner: Cloner): BlockedWeight {
  const copy = (nodes: Node[]): Node[] => nodes.map((node) => cloner.nodes.get(node)!);
  const { source, products, lookups, crosswise } = weight;
  return {
    ...weight,
    source: cloner.value(source),
    products: copy(products),
    lookups: copy(lookups),
    crosswise: copy(crosswise),
  };
}

/** `survey` is one for dynamic mode, whose rules for exclusions, tied weights and tiny tables hold here too. */
export function planBlocks(survey: Survey, settings: BlockedSettings, warn: (message: string) => void): BlockedPlan {
  const inFloat = new Map<Node, string>();
  const bySource = new Map<Value, Layer[]>();
  for (const [node, { treatment, reason }] of place(survey).decisions) {
    const layer = survey.layers.get(node);
    const refusal = treatment === 'float' || !layer ? (reason ?? 'it has no weight') : refusalOf(layer, settings);
    const source = layer?.weights[0]?.source;
    if (refusal) inFloat.set(node, refusal);
    else if (source && !bySource.get(source)?.push(layer)) bySource.set(source, [layer]);
  }
  const pinned = new Set(
    [...inFloat.keys()].flatMap((node) => survey.layers.get(node)?.weights.map(({ source }) => source) ?? []),
  );
  const heads = findHeads(survey);
  const weights: BlockedWeight[] = [];
  for (const [source, layers] of bySource) {
    if (pinned.has(source) || source.isOutput) {
      const reason = source.isOutput
        ? 'its weight is also an output'
        : 'it shares a weight with a node that stays in float';
      for (const { node } of layers) inFloat.set(node, reason);
      continue;
    }
    const weight = describe(source, layers, heads);
    weights.push({ ...weight, bits: bitsFor(weight, settings, warn) });
  }
  return { weights, inFloat };
}

function refusalOf({ kind, weights: [weight] }: Layer, { form }: BlockedSettings): string | undefined {
  if (kind === 'embedding') return form === 'qdq' ? 'weights were asked to stay float' : undefined;
  if (kind !== 'product') return 'this mode takes MatMul, Gemm and embedding tables only';
  if (weight?.index === 0) return 'its weight is the left operand';
  return weight?.tensor.dims.length === 2 ? undefined : 'its weight is not a matrix';
}

function describe(source: Value, layers: readonly Layer[], heads: ReadonlySet<Node>): Omit<BlockedWeight, 'bits'> {
  const nodesOf = (test: (layer: Layer) => boolean): Node[] => layers.filter(test).map(({ node }) => node);
  const lookups = nodesOf(({ kind }) => kind === 'embedding');
  const outputAxis = lookups.length > 0 ? 0 : layers[0]?.weights[0]?.axis;
  const products = nodesOf(({ kind, weights }) => kind === 'product' && weights[0]?.axis === outputAxis);
  const crosswise = nodesOf(({ weights }) => weights[0]?.axis !== outputAxis);
  const own = new Set(products);
  const servesProducts = (value: Value): boolean =>
    !value.isOutput &&
    value.users.every((user) =>
      value === source && user.is('Transpose')
        ? servesProducts(user.output())
        : own.has(user) && user.inputs.filter((input) => input === value).length === 1,
    );
  const head = products.some((node) => heads.has(node));
  return {
    source,
    transposed: outputAxis === 0,
    products,
    lookups,
    crosswise,
    head,
    exclusive: servesProducts(source),
  };
}

function bitsFor(
  { head, lookups }: Omit<BlockedWeight, 'bits'>,
  settings: BlockedSettings,
  warn: (message: string) => void,
): Bits {
  if (!head && lookups.length === 0) return settings.bits;
  const [asHead, asTable] = [
    head ? settings.headBits : undefined,
    lookups.length > 0 ? settings.embeddingBits : undefined,
  ];
  if (!asHead || !asTable || asHead === asTable) return asHead ?? asTable ?? CAREFUL_BITS;
  warn('The output head and the embedding table are one weight, which is stored once, so both have 8 bits.');
  return 8;
}
