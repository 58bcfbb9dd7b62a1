/** Nodes whose best type follows from their neighbours. */
import { isDequantize, isQuantize } from '../../ops/quantized';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { movesData } from '../../ops/operators';
import type { HalfSurvey } from './survey';

/** A larger weight, such as an embedding table, is worth a Cast after the node that picks from it. */
const SMALL_WEIGHT = 4096;

/**
 * Adds to `kept` the nodes that only pass data from fp32 to fp32, where converting would add Casts and error for
 * nothing, and the partners of any kept Q or DQ, which must round their scale alike.
 */
export function settle(survey: HalfSurvey, kept: Map<Node, string>, staysAtEdge: (value: Value) => boolean): void {
  const isHalf = (node: Node): boolean => survey.forms.has(node) && !kept.has(node);
  const keep = (node: Node, reason: string): void => void (isHalf(node) && kept.set(node, reason));

  const fedByFloat = new Set<Node>();
  const comesInFloat = (value: Value): boolean => {
    if (value.tensor) return value.tensor.size <= SMALL_WEIGHT;
    const source = value.producer ?? value.graph?.owner;
    return source ? !isHalf(source) || fedByFloat.has(source) : staysAtEdge(value);
  };
  for (const node of survey.nodes) {
    if (passedData(survey, node)?.every(comesInFloat)) fedByFloat.add(node);
  }

  const isReadInHalf = (value: Value): boolean =>
    value.returnedBy.some(({ owner }) => (owner ? isHalf(owner) : !staysAtEdge(value))) || value.users.some(isHalf);
  for (const node of [...fedByFloat].reverse())
    if (!node.outputs.some((value) => value && isReadInHalf(value)))
      keep(node, 'it only passes data between fp32 nodes');

  for (const node of survey.nodes.filter(isQuantize)) {
    const group = [node, ...node.outputs.flatMap((output) => output?.users.filter(isDequantize) ?? [])];
    if (group.some((member) => kept.has(member)))
      for (const member of group) keep(member, 'the other half of its Q/DQ pair is in fp32');
  }
}

/** What a node passes on without computing. Undefined for one that computes. */
function passedData(survey: HalfSurvey, node: Node): Value[] | undefined {
  if (isQuantize(node)) return [node.input()];
  if (isDequantize(node)) return isQuantize(node.input().producer) ? [node.input()] : [];
  return movesData(node) ? survey.floats(node.inputs) : undefined;
}
