/** The table of operators, and the questions that combine several properties of an entry. */
import type { Node } from '../ir/node';
import { ARITHMETIC } from './arithmetic';
import { MOVEMENT } from './movement';
import type { Operator, WeightSlot } from './operator';
import { PRODUCTS } from './products';
import { SEQUENCES } from './sequences';
import { WINDOWS } from './windows';

export const ENTRIES = [ARITHMETIC, MOVEMENT, PRODUCTS, SEQUENCES, WINDOWS]
  .flatMap((entries) => Object.entries(entries))
  .flatMap(([names, operator]) => names.split(' ').map((name) => [name, operator] as const));
const OPERATORS = new Map(ENTRIES);
const UNKNOWN: Operator = {};

export function operatorOf(node: Node | undefined): Operator {
  return (node && OPERATORS.get(node.qualifiedOp)) ?? UNKNOWN;
}

/** The float operator that a node stands for: "Conv" for a QLinearConv, "MatMul" for any matrix product. */
export function familyOf(node: Node): string {
  return operatorOf(node).family ?? node.op.replace(/^QLinear/, '');
}

/** It sums products, as the layers that dominate a model's run time do. */
export function isHeavy(node: Node): boolean {
  return operatorOf(node).multiplyAdds !== undefined;
}

/** A convolution or matrix product, in any precision. */
export function isLinear(node: Node): boolean {
  const { kind } = operatorOf(node);
  return kind === 'convolution' || kind === 'product';
}

/** It only sums products of its operands: a convolution, a matrix product or any Einsum. */
export function isContraction(node: Node): boolean {
  return isHeavy(node) && !operatorOf(node).normalizes;
}

/** A convolution or matrix product in the plain float form that Q/DQ pairs go around. */
export function isPlainLinear(node: Node): boolean {
  return isLinear(node) && Boolean(operatorOf(node).quantizable);
}

/** Where the node has its main weight, when its first input is the data. */
export function weightSlotOf(node: Node): WeightSlot | undefined {
  return operatorOf(node).weights?.(node, (index) => index > 0)[0];
}

export function movesData(node: Node): boolean {
  return operatorOf(node).moves !== undefined;
}

/** Its result holds all the numbers of its first input and no others, at most in another shape, order or type. */
export function rearranges(node: Node): boolean {
  const { moves } = operatorOf(node);
  return moves !== undefined && moves !== 'select' && moves !== 'merge';
}

export function keepsQuantization(node: Node): boolean {
  return operatorOf(node).keepsQuantization?.(node) ?? false;
}

/** Whether an input is only added or serves as a bound, so that a tiny value may as well be zero. */
export function isAddend(node: Node, input: number): boolean {
  const { bias, addends = [] } = operatorOf(node);
  return input === bias || addends === 'all' || addends.includes(input);
}

export function isRandom(node: Node): boolean {
  return Boolean(operatorOf(node).random);
}

/** Whether the same inputs are sure to give the same outputs. */
export function isRepeatable(node: Node): boolean {
  return !node.domain && !isRandom(node) && node.subgraphs.length === 0;
}
