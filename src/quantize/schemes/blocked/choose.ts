/** Decides which weights are quantized in blocks, and to how many bits. */
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { groupBy } from '../../../protocol/collections';
import { findHeads } from '../../plan/heads';
import type { Layer } from '../../plan/layers';
import { SHARES_A_FLOAT_WEIGHT, type BlockedWeight, type Decision } from '../../plan/plan';
import type { Bits, BlockSettings, Settings } from '../../plan/settings';
import type { Survey } from '../../plan/survey';
import { NVFP4 } from '../../rounding/blocks/grid';
import { matrixOf, type Matrix } from '../../rounding/blocks/matrix';

/** Where errors go straight to an output, or into every layer, 4 bits cost too much. */
const CAREFUL_BITS = 8;

export function weightMatrix({ source, transposed }: Described): Matrix {
  return matrixOf(source.tensor!, transposed);
}

export function whyNotBlocked({ kind, weights: [weight] }: Layer, { settings }: Survey): string | undefined {
  if (kind === 'embedding') return settings.blocks.form === 'qdq' ? 'weights were asked to stay float' : undefined;
  if (kind !== 'product') return 'this mode takes MatMul, Gemm and embedding tables only';
  if (weight?.index === 0) return 'its weight is the left operand';
  return weight?.tensor.dims.length === 2 ? undefined : 'its weight is not a matrix';
}

/** Beside other schemes, blocks are written as MatMulNBits, which takes a weight in a layout of its own. */
export function takesEightBitBlocks(layer: Layer, survey: Survey): boolean {
  const { source, tensor, axis } = layer.weights[0]!;
  const { form, blockSize } = survey.settings.blocks;
  const ownsWeight = source.soleUser === layer.node && source.graph === layer.node.graph;
  return (
    form === 'operator' &&
    (ownsWeight || (survey.stepped.has(layer.node.name) && isTiedHead(layer, survey))) &&
    !whyNotBlocked(layer, survey) &&
    tensor.type === 'float' &&
    tensor.dims[1 - axis]! >= blockSize
  );
}

/** Its weight serves only it and the lookups of a table, whose rows are a whole number of blocks. */
function isTiedHead({ node, weights }: Layer, { layers, settings }: Survey): boolean {
  const { source, tensor, axis } = weights[0]!;
  const servesHead = (user: Node): boolean =>
    user === node || (user.is('Transpose') && user.output().soleUser === node);
  return (
    axis === 0 &&
    tensor.dims[1]! % settings.blocks.blockSize === 0 &&
    source.graph === node.graph &&
    source.users.every((user) => servesHead(user) || layers.get(user)?.kind === 'embedding')
  );
}

/** A weight is stored once, so it is in blocks only if all the layers that read it take it so. */
export function settleBlocks(decisions: Map<Node, Decision>, { layers }: Survey): Map<Node, Decision> {
  const isBlocked = ({ node }: Layer): boolean => decisions.get(node)?.scheme === 'blocked';
  const inBlocks = new Set([...layers.values()].filter(isBlocked).map(({ weights }) => weights[0]!.source));
  for (const { node, kind, weights } of layers.values())
    if (kind === 'embedding' && decisions.get(node)?.scheme === 'stored' && inBlocks.has(weights[0]!.source))
      decisions.set(node, { scheme: 'blocked', reason: 'its table is the weight of a layer in blocks' });
  const others = [...layers.values()].filter((layer) => !isBlocked(layer));
  const pinned = new Set(others.flatMap(({ weights }) => weights.map(({ source }) => source)));
  for (const { node, weights } of [...layers.values()].filter(isBlocked)) {
    const { source } = weights[0]!;
    if (source.isOutput) decisions.set(node, { scheme: 'float', reason: 'its weight is also an output' });
    else if (pinned.has(source)) decisions.set(node, { scheme: 'float', reason: SHARES_A_FLOAT_WEIGHT });
  }
  return decisions;
}

export function blockedWeights(decisions: ReadonlyMap<Node, Decision>, survey: Survey): BlockedWeight[] {
  const blocked = [...survey.layers.values()].filter(({ node }) => decisions.get(node)?.scheme === 'blocked');
  const bySource = groupBy(blocked, ({ weights }) => weights[0]!.source);
  const heads = bySource.size > 0 ? findHeads(survey) : new Set<Node>();
  return [...bySource].map(([source, layers]) => {
    const weight = describe(source, layers, heads);
    const { blocks } = survey.settings;
    const bits = decisions.get(layers[0].node)?.bits ?? bitsFor(weight, blocks);
    const blockSize = blockSizeFor(weight, survey.settings);
    const misfit = !blockSize && bits !== CAREFUL_BITS;
    const tied =
      weight.lookups.length > 0 &&
      source.element === 'float' &&
      layers.some((layer) => layer.kind === 'product' && isTiedHead(layer, survey));
    return { ...weight, tied, bits: misfit ? CAREFUL_BITS : bits, blockSize: blockSize ?? blocks.blockSize, misfit };
  });
}

type Described = Omit<BlockedWeight, 'bits' | 'blockSize'>;

/** Where the target takes whole blocks only, a weight gets smaller ones if need be. Undefined if none fit. */
function blockSizeFor(weight: Described, { target, blocks }: Settings): number | undefined {
  if (!target.blocks?.sizes) return blocks.blockSize;
  const isFloat4 = blocks.family === 'nvfp4' && weight.lookups.length === 0;
  const sizes = isFloat4 ? [NVFP4.blockSize] : target.blocks.sizes;
  return sizes.findLast((size) => size <= blocks.blockSize && weightMatrix(weight).rows % size === 0);
}

function describe(source: Value, layers: readonly Layer[], heads: ReadonlySet<Node>): Described {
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

function bitsFor({ head, lookups }: Described, settings: BlockSettings): Bits {
  if (!head && lookups.length === 0) return settings.bits;
  const wishes = [head && settings.headBits, lookups.length > 0 && settings.embeddingBits].filter(Boolean);
  return wishes.length > 0 && !wishes.includes(8) ? 4 : CAREFUL_BITS;
}
