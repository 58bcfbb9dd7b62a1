/** What the transformer fusions ask of the values that they take in. */
import type { Types } from '../../analysis/inference/infer-types';
import type { Builder } from '../../ir/builder';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Dim, Shape } from '../../ir/value-type';
import { cast } from '../cast';
import { otherInput } from '../fuse/formula';

/** The runtime's fused operators take these two types only. */
export function isFusable(value: Value | undefined, types: Types): boolean {
  const element = types.element(value);
  return element === 'float' || element === 'float16';
}

/** Its one reader, not counting those that only take its shape. */
export function contentReader(value: Value): Node | undefined {
  const [reader, ...more] = value.users.filter((user) => !user.is('Shape'));
  return value.isOutput || more.length > 0 ? undefined : reader;
}

/** Inference often loses a batch size or a length, so only a known difference counts against a fusion. */
export function mayBeEqual(a: Dim | undefined, b: Dim | undefined): boolean {
  return a === b || (a === null && typeof b !== 'number') || (b === null && typeof a !== 'number');
}

export function hasSameTokens(a: Shape | undefined, b: Shape): boolean {
  return [0, 1].every((axis) => mayBeEqual(a?.[axis], b[axis]));
}

/** Matches x + bias, where the bias is a constant as wide as the last axis of x and nothing else needs the sum. */
export function biased(sum: Value | undefined, types: Types): { x: Value; bias: Value } | undefined {
  const node = sum?.producer;
  if (!sum || !node?.is('Add') || !contentReader(sum)) return undefined;
  const bias = node.inputs.find((input) => input?.tensor?.dims.length === 1);
  const x = bias && otherInput(node, bias);
  return x && types.shape(x)?.at(-1) === bias.tensor?.size ? { x, bias } : undefined;
}

export function asInt32(builder: Builder, value: Value, types: Types): Value {
  return types.element(value) === 'int32' ? value : cast(builder, value, 'int32');
}
