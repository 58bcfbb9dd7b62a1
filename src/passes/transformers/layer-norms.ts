import type { Types } from '../../analysis/inference/infer-types';
import { isDequantize } from '../../ops/quantized';
import { attribute, type Attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { removeIfUnused } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { rulePass } from '../node-rule';
import { asInt32, biased, contentReader, isFusable, mayBeEqual } from './operands';

interface NormOfSum {
  sum: Node;
  gain: Value;
  shift?: Value;
  width: number;
  epsilon: Attribute;
}

/** LayerNorm(a + b + bias). The sum is given too where the next block needs it. */
export const fuseSkipLayerNorm = rulePass({
  id: 'fuse-skip-layer-norm',
  summary: 'Skip connections fused with their LayerNorm',
  at: ['LayerNormalization'],
  match(node, { model, types }) {
    const norm = normOfSum(node, types);
    if (!norm) return undefined;
    const { sum, gain, shift, width, epsilon } = norm;
    const shapes = sum.inputs.map((input) => types.shape(input));
    const isPlain = shapes.every((shape) => shape?.[2] === width && shape.length === 3);
    if (!isPlain || ![0, 1].every((axis) => mayBeEqual(shapes[0]?.[axis], shapes[1]?.[axis]))) return undefined;
    const side = biased(sum.inputs[1], types) ? 1 : 0;
    const branch = biased(sum.inputs[side], types);
    const inputs = [branch?.x ?? sum.input(side), sum.input(1 - side), gain, shift, branch?.bias];
    return () => {
      const outputs = sum.output().soleUser ? [node.output()] : [node.output(), undefined, undefined, sum.output()];
      const given = inputs.slice(0, inputs.findLastIndex(Boolean) + 1);
      Builder.before(model, sum, node.label).node('com.microsoft::SkipLayerNormalization', given, outputs, { epsilon });
      removeIfUnused(node);
      removeIfUnused(sum);
    };
  },
});

/** A table [rows, width], and the rows to take from it: by default one for each position. */
interface Lookup {
  table: Tensor;
  stored?: Value;
  ids?: Value;
}

/** LayerNorm(words[ids] + positions[ids] + segments[ids]), with or without segments. */
export const fuseEmbedLayerNorm = rulePass({
  id: 'fuse-embed-layer-norm',
  summary: 'Embeddings fused with their LayerNorm',
  at: ['LayerNormalization'],
  match(node, { model, types }) {
    const norm = normOfSum(node, types);
    if (!norm || !contentReader(norm.sum.output())) return undefined;
    const lookups = norm.sum.inputs
      .flatMap((term) => (term?.producer?.is('Add') && contentReader(term) ? term.producer.inputs : [term]))
      .map((term) => lookupOf(term, norm.width, types));
    if (lookups.length > 3 || !lookups.every((lookup) => lookup !== undefined)) return undefined;

    // Only the positions may be the same for the whole batch.
    const batchOf = ({ ids }: Lookup): unknown => (types.shape(ids)?.length === 2 ? types.shape(ids)?.[0] : 1);
    const bySize = lookups.toSorted((a, b) => Number(!a.ids) - Number(!b.ids) || b.table.size - a.table.size);
    const words = bySize.find((lookup) => batchOf(lookup) !== 1) ?? bySize[0]!;
    const others = bySize.filter((lookup) => lookup !== words);
    const positions =
      others.find((lookup) => !lookup.ids) ?? others.find((lookup) => batchOf(lookup) === 1) ?? others[0]!;
    const segments = others.find((lookup) => lookup !== positions);
    const tokens = types.shape(words.ids);
    const fits = ({ ids, table }: Lookup, mayRepeat: boolean): boolean => {
      const [batch, length] = [1, ...(ids ? (types.shape(ids) ?? []) : [table.dims[0]])].slice(-2);
      const isLike = (dim: unknown, axis: number): boolean => typeof dim !== 'number' || dim === tokens?.[axis];
      return (
        isLike(length, 1) &&
        (mayRepeat ? batch === 1 || isLike(batch, 0) : types.shape(ids)?.length === 2 && isLike(batch, 0))
      );
    };
    if (tokens?.length !== 2 || !fits(positions, true) || (segments && !fits(segments, false))) return undefined;

    return () => {
      const builder = Builder.before(model, node);
      const idsOf = (lookup: Lookup | undefined): Value | undefined => {
        const ids = lookup?.ids && asInt32(builder, lookup.ids, types);
        if (!ids || types.shape(lookup.ids)?.length === 2) return ids;
        return builder.op('Unsqueeze', [ids, builder.constant('axes', Tensor.vector('int64', [0]))]);
      };
      const tables = [words, positions, segments].map(
        (lookup) => lookup && (lookup.stored ?? builder.constant('table', lookup.table)),
      );
      const shift = norm.shift ?? builder.constant('shift', Tensor.zeros(words.table.type, [norm.width]));
      const inputs = [idsOf(words), idsOf(segments), ...tables, norm.gain, shift];
      if (positions.ids) inputs.push(undefined, idsOf(positions));
      const outputs = [node.output(), builder.value('mask_index')];
      builder.node('com.microsoft::EmbedLayerNormalization', inputs, outputs, { epsilon: norm.epsilon });
      removeIfUnused(node);
    };
  },
});

function normOfSum(node: Node, types: Types): NormOfSum | undefined {
  const [x, gain, shift] = node.inputs;
  const [sum, width] = [x?.producer, gain?.tensor?.size];
  if (
    !gain ||
    !width ||
    !sum?.is('Add') ||
    sum.graph !== node.graph ||
    node.outputs.slice(1).some((output) => output?.isUsed)
  )
    return undefined;
  // An Add between Q/DQ nodes has an integer kernel, which the fusion would take away.
  if (sum.inputs.some((input) => isDequantize(input?.producer))) return undefined;
  if ([gain, shift].some((weight) => weight && weight.tensor?.dims.join() !== String(width))) return undefined;
  if (![-1, 2].includes(node.int('axis') ?? -1) || types.shape(x)?.length !== 3 || !isFusable(x, types))
    return undefined;
  return { sum, gain, shift, width, epsilon: attribute.float(node.float('epsilon') ?? 1e-5) };
}

function lookupOf(term: Value | undefined, width: number, types: Types): Lookup | undefined {
  // With a fixed length, the lookup of positions has been folded.
  const folded = term?.tensor;
  const length = folded?.dims.at(-2);
  if (folded && length) return folded.size === length * width ? { table: folded.reshaped([length, width]) } : undefined;
  const node = term && contentReader(term) && term.producer;
  const [stored, ids] = node?.is('Gather') && !node.int('axis') ? node.inputs : [];
  const [table, rank] = [stored?.tensor, types.shape(ids)?.length];
  return table?.dims.length === 2 && table.dims[1] === width && (rank === 1 || rank === 2)
    ? { table, stored, ids }
    : undefined;
}
