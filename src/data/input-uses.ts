import { constantOf } from '../ir/edit';
import type { Value } from '../ir/value';
import { convChannels } from './weighted-axes';

/** Operators that pass values on unchanged. */
const CARRIERS = ['Cast', 'Reshape', 'Squeeze', 'Unsqueeze', 'Identity', 'Flatten', 'Transpose'];

export interface InputUses {
  /** The rows of the smallest table that the input indexes. */
  tableRows?: number;
  /** A number that it is tested for. */
  comparedWith?: number;
  /** The constant arithmetic that it meets first. */
  arithmetic?: { op: string; operand: number[] };
  /** The channels that a convolution expects of it. */
  channels?: number;
}

/** What the graph does with an input says which values it expects. */
export function usesOf(input: Value): InputUses {
  const uses: InputUses = {};
  const values = new Set([input]);
  for (const value of values) {
    for (const user of value.users) {
      const other = constantOf(user.inputs.find((candidate) => candidate !== value));
      if (user.is(...CARRIERS) && user.inputs[0] === value) values.add(user.output());
      if (!other || other.type === 'string') continue;
      if (user.is('Gather') && user.inputs[1] === value)
        uses.tableRows = Math.min(uses.tableRows ?? Infinity, other.dims.at(user.int('axis') ?? 0) ?? 1);
      else if (user.is('Equal') && other.size === 1) uses.comparedWith ??= other.numbers()[0];
      else if (user.is('Add', 'Sub', 'Mul', 'Div') && other.size <= 4)
        uses.arithmetic ??= { op: user.op, operand: other.numbers() };
      else if (user.is('Conv')) uses.channels ??= convChannels(other.dims, user);
    }
  }
  return uses;
}
