/** The work of the layers that dominate a model's run time. */
import type { Node } from '../ir/node';
import type { Dim, Shape } from '../ir/value-type';
import type { Factors } from '../ops/operator';
import { operatorOf } from '../ops/operators';
import { product, sum } from './inference/dims';
import type { Types } from './inference/infer-types';

/** For one run of the node. Zero for an operator that is no sum of products; undefined when a size is not known. */
export function multiplyAdds(node: Node, types: Types): number | undefined {
  const count = symbolicMultiplyAdds(node, types);
  return typeof count === 'number' ? count : undefined;
}

/** The same in terms of the inputs' symbols, such as "1536*batch*length". */
export function symbolicMultiplyAdds(node: Node, types: Types): Dim {
  return sum(productTerms(node, types).map((factors) => product(factors.map((size) => size ?? null))));
}

/** The sizes whose products add up to that count. */
export function productTerms(node: Node, types: Types): Factors[] {
  const input = (index: number): Shape | undefined => types.shape(node.inputs[index]);
  return operatorOf(node).multiplyAdds?.(node, input, types.shape(node.outputs[0])) ?? [];
}
