import type { Types } from '../analysis/inference/infer-types';
import { constantOf } from '../ir/edit';
import type { Node } from '../ir/node';

/** A constant list that is an attribute in older opsets and an input in newer ones. */
export function listOf(node: Node, name: string, input: number): number[] | undefined {
  return node.ints(name) ?? constantOf(node.inputs[input])?.numbers();
}

/** The constant axes of a Squeeze, an Unsqueeze or a reduction. */
export function axesOf(node: Node): number[] | undefined {
  return listOf(node, 'axes', 1);
}

/** Ascending and negative. Undefined if that takes a rank which is not known. */
export function axesFromEnd(axes: readonly number[] | undefined, rank: number | undefined): number[] | undefined {
  const counted = axes?.map((axis) => (axis < 0 ? axis : axis - (rank ?? NaN)));
  return counted?.every((axis) => axis < 0) ? counted.sort((a, b) => a - b) : undefined;
}

/** The order of a Transpose. Without the attribute it reverses the axes, which takes the rank. */
export function permutationOf(node: Node, types: Types): number[] | undefined {
  return node.ints('perm') ?? types.shape(node.input())?.map((_, axis, { length }) => length - 1 - axis);
}
