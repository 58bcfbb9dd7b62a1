import { clipBounds, type Range } from '../../analysis/clip-bounds';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

const EVERYTHING: Range = { min: -Infinity, max: Infinity };

/** Beyond these, the smooth ones are within about 0.001 of their limits. */
const SATURATES: Record<string, Range | undefined> = {
  Sigmoid: { min: -9, max: 9 },
  Tanh: { min: -4.5, max: 4.5 },
  HardSwish: { min: -3, max: Infinity },
  Gelu: { min: -4, max: Infinity },
};

/** The part of a value's range that makes a difference to the nodes that read it. Undefined if all of it does. */
export function visibleRange(value: Value): Range | undefined {
  if (value.isOutput || value.readers.size === 0) return undefined;
  const ranges = value.users.map((user) => seenBy(user, value));
  const range = ranges.reduce((a, b) => ({ min: Math.min(a.min, b.min), max: Math.max(a.max, b.max) }));
  return range.min > -Infinity || range.max < Infinity ? range : undefined;
}

function seenBy(node: Node, value: Value): Range {
  if (node.is('Mul')) {
    // x·gate(x), as in swish and hard-swish, is flat wherever the gate is closed.
    const gate = node.inputs.find((input) => input !== value)?.producer;
    const isGate = gate?.is('Sigmoid', 'HardSigmoid') && gate.inputs[0] === value;
    return gate && isGate ? { min: seenBy(gate, value).min, max: Infinity } : EVERYTHING;
  }
  if (node.inputs[0] !== value) return EVERYTHING;
  if (!node.is('HardSigmoid')) return clipBounds(node) ?? SATURATES[node.qualifiedOp] ?? EVERYTHING;
  const [alpha, beta] = [node.float('alpha') ?? 0.2, node.float('beta') ?? 0.5];
  return alpha > 0 ? { min: -beta / alpha, max: (1 - beta) / alpha } : EVERYTHING;
}
