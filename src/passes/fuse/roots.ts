/** The pieces that written-out norms share. */
import type { Types } from '../../analysis/inference/infer-types';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { axesFromEnd, axesOf } from '../axes';
import { scalarOf } from './formula';

/** 1 for a square root, −1 for its reciprocal in one node. */
export function rootPower(node: Node): number | undefined {
  const exponent = node.is('Sqrt') ? 0.5 : node.is('Pow') ? scalarOf(node.inputs[1]) : undefined;
  return exponent === 0.5 || exponent === -0.5 ? 2 * exponent : undefined;
}

/** The axes that a reduction removes and keeps as size 1, counted from the end. */
export function keptAxes(node: Node | undefined, op: string, types: Types): number[] | undefined {
  // tf2onnx writes a mean over all axes from the third on as a pooling.
  const isPooling = op === 'ReduceMean' && node?.is('GlobalAveragePool');
  if (!node || !(isPooling || node.is(op)) || node.int('keepdims') === 0) return undefined;
  const shape = types.shape(node.input());
  const axes = axesFromEnd(isPooling ? shape && [...shape.keys()].slice(2) : axesOf(node), shape?.length);
  return axes?.length ? axes : undefined;
}

/** The value whose square this is. */
export function squared(value: Value | undefined): Value | undefined {
  const node = value?.producer;
  const isSquare = node?.is('Mul')
    ? node.inputs[0] === node.inputs[1]
    : node?.is('Pow') && scalarOf(node.inputs[1]) === 2;
  return isSquare ? node?.inputs[0] : undefined;
}
