/** The nodes that work out sizes from the shapes of tensors, such as the target of a Reshape. */
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { isFloat } from '../../ir/element-type';
import { isRepeatable, operatorOf } from '../../ops/operators';
import { isStatic } from '../inference/fact';
import type { Types } from '../inference/infer-types';

/** Enough for the pads of eight axes. */
const MOST_ELEMENTS = 16;

function measures(node: Node): boolean {
  return node.is('Shape', 'Size');
}

/** Outer graphs come first. What a graph returns, or nothing reads, is a result and not a means, and is left out. */
export function sizeArithmeticIn(
  graphs: readonly Graph[],
  types: Types,
  isConstant: (value: Value) => boolean,
): Set<Node> {
  const found = new Set<Node>();
  const isSize = (value: Value | undefined): boolean => value?.producer !== undefined && found.has(value.producer);
  const isSmall = (value: Value | undefined): boolean => {
    const shape = types.shape(value);
    return isStatic(shape) && shape.reduce((count, size) => count * size, 1) <= MOST_ELEMENTS;
  };
  const isSetting = (input: Value | undefined): boolean =>
    !input || isSize(input) || (isConstant(input) && isSmall(input));
  const computesSize = (node: Node): boolean => {
    const [output] = node.outputs;
    if (!output || isConstant(output) || !node.inputs.every(isSetting) || !isRepeatable(node)) return false;
    if (!node.inputs.some(isSize) && (node.inputs.length === 0 || isFloat(types.element(output)))) return false;
    return !operatorOf(node).fills || isSmall(output);
  };
  for (const graph of graphs) {
    for (const node of graph.nodeList()) if (measures(node) || computesSize(node)) found.add(node);
  }
  const results = new Set(
    [...found].filter(({ outputs }) => outputs.some((output) => output?.isOutput) || !outputs[0]?.isUsed),
  );
  for (const result of results) {
    found.delete(result);
    for (const input of result.inputs) if (input?.producer && found.has(input.producer)) results.add(input.producer);
  }
  return found;
}

/** For each of those nodes, in their order, one of the tensors whose shape it starts from. */
export function measuredBy(arithmetic: ReadonlySet<Node>): Map<Node, Value | undefined> {
  const measured = new Map<Node, Value | undefined>();
  for (const node of arithmetic) {
    const sources = node.inputs.map((input) => input?.producer && measured.get(input.producer));
    const inherited = sources.find(Boolean);
    measured.set(node, inherited ?? (measures(node) ? node.inputs[0] : undefined));
  }
  return measured;
}
