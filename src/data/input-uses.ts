import { constantOf } from '../ir/edit';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import { operatorOf, rearranges, weightSlotOf } from '../ops/operators';

export interface InputUses {
  /** The rows of the smallest table that the input indexes. */
  tableRows?: number;
  /** A number that it is tested for. */
  comparedWith?: number;
  /** The constant arithmetic that it meets first. */
  arithmetic?: { op: string; operand: number[] };
  /** The channels that a convolution expects of it. */
  channels?: number;
  /** The sizes that the first layers' weights require of its axes. Exporters often leave even these open. */
  axisSizes: Map<number, number>;
}

/** What a value still has of the input: its very numbers, and for each axis the input's axis that it came from. */
interface Trace {
  sameNumbers: boolean;
  axes: number[] | undefined;
}

/** What the graph does with an input says which values and sizes it expects. */
export function usesOf(input: Value): InputUses {
  const uses: InputUses = { axisSizes: new Map() };
  const reached = new Map<Value, Trace>([[input, { sameNumbers: true, axes: [...(input.shape ?? []).keys()] }]]);
  for (const [value, { sameNumbers, axes }] of reached) {
    for (const user of value.users) {
      if (sameNumbers) noteConstant(uses, user, value);
      if (user.inputs[0] !== value) continue;
      const { dataAxis, size } = requiredSize(user) ?? {};
      const axis = dataAxis === undefined ? undefined : axes?.at(dataAxis);
      if (axis !== undefined && size !== undefined) uses.axisSizes.set(axis, size);
      if (sameNumbers && operatorOf(user).kind === 'convolution') uses.channels ??= size;
      const next = { sameNumbers: sameNumbers && rearranges(user), axes: axes && axesAfter(user, axes) };
      if (next.sameNumbers || next.axes) reached.set(user.output(), next);
    }
  }
  return uses;
}

function noteConstant(uses: InputUses, user: Node, value: Value): void {
  const other = constantOf(user.inputs.find((candidate) => candidate !== value));
  if (!other || other.type === 'string') return;
  if (user.is('Gather') && user.inputs[1] === value)
    uses.tableRows = Math.min(uses.tableRows ?? Infinity, other.dims.at(user.int('axis') ?? 0) ?? 1);
  else if (user.is('Equal') && other.size === 1) uses.comparedWith ??= other.numbers()[0];
  else if (user.is('Add', 'Sub', 'Mul', 'Div') && other.size <= 4)
    uses.arithmetic ??= { op: user.op, operand: other.numbers() };
}

/** The size that a layer's weight requires of an axis of its first input. */
function requiredSize(node: Node): { dataAxis?: number; size: number } | undefined {
  const { index = 1, inputAxis, dataAxis } = weightSlotOf(node) ?? {};
  const dims = weightDims(node.inputs[index]);
  const size = inputAxis === undefined ? undefined : (dims?.at(inputAxis) ?? dims?.[0]);
  // The second axis of a convolution's weight counts the channels of one group.
  return size === undefined ? undefined : { dataAxis, size: size * (inputAxis === 1 ? (node.int('group') ?? 1) : 1) };
}

function axesAfter(node: Node, axes: number[]): number[] | undefined {
  if (node.is('Transpose')) return node.ints('perm')?.map((from) => axes[from] ?? -1) ?? axes.toReversed();
  const otherRank = node.inputs[1] ? (weightDims(node.inputs[1])?.length ?? Infinity) : 0;
  return operatorOf(node).elementwise && otherRank <= axes.length ? axes : undefined;
}

/** A quantized weight keeps its shape through the nodes that restore it. */
function weightDims(weight: Value | undefined): readonly number[] | undefined {
  const restoring = new Set([weight]);
  for (const value of restoring)
    if (value?.producer?.is('DequantizeLinear', 'Cast', 'Mul')) restoring.add(value.producer.inputs[0]);
  return constantOf([...restoring].at(-1))?.dims;
}
