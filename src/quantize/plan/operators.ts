import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';

export { keepsQuantization as movesData } from '../../ops/operators';

/** The inputs that carry data, whatever their type. */
export function dataInputs(node: Node): Value[] {
  const inputs = operatorOf(node).hasSettings ? node.inputs.slice(0, 1) : node.inputs;
  return [...new Set(inputs)].filter((input) => input !== undefined);
}

export function hasFaultyKernel(node: Node): boolean {
  return operatorOf(node).kernel?.isFaulty?.(node) ?? false;
}
