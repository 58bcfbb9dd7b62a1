/** A model's activations as real numbers, whether they are held as floats or as quantized integers. */
import type { TypedModel } from '../../analysis/diff/structure';
import type { Types } from '../../analysis/inference/infer-types';
import { isDequantize, isQuantize, onlyConverts, quantizedOperator } from '../../ops/quantized';
import { quantizationOf } from '../../analysis/quantization/parameters';
import { scaledCastAt } from '../../analysis/quantization/scaled-cast';
import { valuesReadBy } from '../../ir/dependencies';
import { isFloat, limitsOf, type ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { familyOf } from '../../ops/operators';
import { crossesSession } from '../../runtime/session';
import { Grid } from './grid';

/** The result of a computing node, or an input of the model. It can be read or replaced. */
export interface Activation {
  /** Position in the order of execution. */
  index: number;
  /** Absent for an input of the model. */
  node?: Node;
  family: string;
  value: Value;
  element: ElementType;
  /** The quantizer that is part of the node: `value` holds its levels, or is the float on its way into it. */
  grid?: Grid;
  /** The names of all values that hold this result, in any type. */
  names: string[];
  inputs: Activation[];
  readers: Activation[];
}

/** Index arithmetic can mix any number of sources, and a few are enough to tell where a node is. */
const MOST_INPUTS = 16;

export function activationsOf({ model, types }: TypedModel): Activation[] {
  const activations: Activation[] = [];
  /** For each value that depends on an input, the nearest activations that it is computed from. */
  const sources = new Map<Value, Activation[]>();
  const add = (value: Value, element: ElementType, inputs: Activation[], node?: Node, grid?: Grid): Activation => {
    const family = node ? familyOf(node) : 'input';
    const activation = {
      index: activations.length,
      node,
      family,
      value,
      element,
      grid,
      inputs,
      names: [],
      readers: [],
    };
    for (const input of inputs) input.readers.push(activation);
    activations.push(activation);
    sources.set(value, [activation]);
    return activation;
  };
  for (const input of model.graph.requiredInputs) add(input, input.element ?? 'undefined', []).names = [input.name];

  for (const node of model.graph.nodeList()) {
    const read = valuesReadBy(node).flatMap((value) => (sources.has(value) ? [sources.get(value)!] : []));
    if (read.length === 0) continue;
    const inputs = readsOnlyShape(node) ? [] : [...new Set(read.flat())].slice(0, MOST_INPUTS);
    for (const output of node.outputs) {
      if (!output || sources.has(output)) continue;
      sources.set(output, inputs);
      if (!computes(node, types)) continue;
      const value = completed(output, types);
      const element = types.element(value);
      const grid = gridOf(node, value, types);
      if (crossesSession(element) && (isFloat(element) || grid))
        add(value, element, inputs, node, grid).names = namesOf(value);
    }
  }
  return activations;
}

export function readsOnlyShape(node: Node): boolean {
  return node.is('Shape', 'Size');
}

function computes(node: Node, types: Types): boolean {
  if (node.is('Cast')) return types.element(node.inputs[0]) === 'int64' || types.element(node.inputs[0]) === 'bool';
  const combinesScales = node.is('Mul') && node.inputs.some((input) => isQuantize(input?.producer));
  return !onlyConverts(node) && !combinesScales;
}

/** Integer sums, and rows of a stored table, become real numbers only a few nodes later. */
function completed(output: Value, types: Types): Value {
  if (isFloat(types.element(output))) return output;
  const next = (value: Value | undefined): Node | undefined => value?.soleUser;
  const first = next(output);
  if (output.producer?.is('Gather') && output.producer.inputs[0]?.tensor && isDequantize(first))
    return first?.outputs[0] ?? output;
  if (!first?.is('Cast')) return output;
  const second = next(first.outputs[0]);
  const last = second?.is('Sub') ? next(second.outputs[0]) : second;
  const scales = last?.is('Mul') && (quantizedOperator(output.producer) ?? scaledCastAt(last));
  return (scales && last?.outputs[0]) || output;
}

function gridOf(node: Node, value: Value, types: Types): Grid | undefined {
  const element = types.element(value);
  if (!isFloat(element)) return element?.match(/^u?int(8|16)$/) ? Grid.of(quantizationOf(value, types)) : undefined;
  // A quantizer that follows a float node belongs to the next node.
  const isUnit = node.inputs.some((input) => isDequantize(input?.producer));
  const quantized = isUnit && !value.isOutput && value.users.every(isQuantize) && value.users[0]?.outputs[0];
  return quantized ? Grid.of(quantizationOf(quantized, types)) : undefined;
}

function namesOf(value: Value): string[] {
  const values = [value];
  for (const { users } of values) values.push(...users.filter(onlyConverts).flatMap((user) => user.outputs[0] ?? []));
  // ONNX Runtime's integer operators keep the float tensor's name only as a stem.
  return [...values.map(({ name }) => name), value.name.replace(/_quantized$/, '')];
}

/** The real numbers that an activation's readers get from the tensor in its `value`. */
export function realAt({ grid, element }: Activation, tensor: Tensor): Float32Array {
  if (!grid) return tensor.floats();
  return grid.real(isFloat(element) ? grid.levels(tensor.floats()) : tensor.values());
}

/** The tensor that stands for these real numbers in an activation's `value`. */
export function tensorAt({ grid, element }: Activation, dims: readonly number[], real: Float32Array): Tensor {
  if (grid && !isFloat(element)) return Tensor.of(element, dims, grid.levels(real));
  if (element !== 'float16') return Tensor.of(element, dims, real);
  // Clamped, or an attention mask would overflow to infinity in float16.
  const { max } = limitsOf(element);
  return Tensor.of(
    element,
    dims,
    real.map((value) => Math.max(-max, Math.min(max, value))),
  );
}
