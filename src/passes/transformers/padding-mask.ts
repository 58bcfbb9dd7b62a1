/** Recognises a padding mask by working out what the graph makes of a 0 and of a 1 in it. */
import type { Types } from '../../analysis/inference/infer-types';
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';

/** A tensor [batch, …, keys] whose elements follow, one by one, from those of a model input [batch, keys]. */
export interface PaddingMask {
  source: Value;
  padding: number;
  token: number;
}

type Outcome = Omit<PaddingMask, 'source'> & { source?: Value };

const MOST_NODES = 32;

const POINTWISE: Record<string, ((operands: number[], node: Node) => number) | undefined> = {
  Add: ([a, b]) => a! + b!,
  Sub: ([a, b]) => a! - b!,
  Mul: ([a, b]) => a! * b!,
  Neg: ([a]) => -a!,
  Not: ([a]) => Number(!a),
  And: ([a, b]) => Number(Boolean(a && b)),
  Equal: ([a, b]) => Number(a === b),
  Greater: ([a, b]) => Number(a! > b!),
  Less: ([a, b]) => Number(a! < b!),
  Where: ([condition, yes, no]) => (condition ? yes! : no!),
  Cast: ([a], node) => (elementTypeOf(node.int('to')) === 'bool' ? Number(a !== 0) : Number.isInteger(a) ? a! : NaN),
};

/** `value` is as the attention scores [batch, heads, queries, keys] see it. */
export function paddingMaskOf(value: Value, types: Types): PaddingMask | undefined {
  let budget = MOST_NODES;
  const rankOf = (item: Value | undefined): number | undefined => types.shape(item)?.length;
  const isRows = (item: Value): boolean | undefined => {
    const shape = types.shape(item);
    return shape && shape.length >= 2 && shape.slice(1, -1).every((dim) => dim === 1) && shape.at(-1) !== 1;
  };
  const follow = (item: Value | undefined): Outcome | undefined => {
    const [constant, node] = [constantOf(item), item?.producer];
    if (constant)
      return constant.size === 1 ? { padding: constant.values()[0]!, token: constant.values()[0]! } : undefined;
    if (!item || budget-- <= 0) return undefined;
    if (!node) return rankOf(item) === 2 ? { source: item, padding: 0, token: 1 } : undefined;
    if (node.is('Unsqueeze', 'Reshape')) {
      const keepsBatch = (types.shape(item)?.[0] === 1) === (types.shape(node.input())?.[0] === 1);
      return keepsBatch && isRows(item) && isRows(node.input()) ? follow(node.input()) : undefined;
    }
    if (node.is('Expand')) return rankOf(item) === rankOf(node.input()) ? follow(node.input()) : undefined;
    const apply = node.domain ? undefined : POINTWISE[node.op];
    const operands = apply ? node.inputs.map(follow) : [];
    if (!apply || !operands.every((operand) => operand !== undefined)) return undefined;
    const source = operands.find((operand) => operand.source)?.source;
    const isAligned = operands.every(
      (operand, index) => !operand.source || (operand.source === source && rankOf(node.inputs[index]) === rankOf(item)),
    );
    const at = (key: 'padding' | 'token'): number =>
      apply(
        operands.map((operand) => operand[key]),
        node,
      );
    return isAligned ? { source, padding: at('padding'), token: at('token') } : undefined;
  };
  const outcome = rankOf(value) === 4 ? follow(value) : undefined;
  return outcome?.source && { ...outcome, source: outcome.source };
}
