/** A quantized tensor is read with the parameters that it was written with. */
import { constantOf } from '../../../ir/edit';
import type { Value } from '../../../ir/value';
import { formatNumber } from '../../../protocol/format';
import { isPacked } from '../../quantization/layout';
import type { Quantization } from '../../quantization/parameters';
import { leadingValues } from '../reading';
import { called, quote, type Finding, type Subject } from '../rule';

/** Leaves room for a scale that one side holds in bfloat16. */
const TOLERANCE = 2 ** -8;

export function* conflictingParameters({ quantizations }: Subject): Iterable<Finding> {
  const firstUses = new Map<Value, Quantization>();
  for (const second of quantizations) {
    const { data, node } = second;
    if (!node || isPacked(second) || !constantOf(second.scale)) continue;
    const first = firstUses.get(data) ?? second;
    firstUses.set(data, first);
    const difference = first === second ? undefined : differenceBetween(first, second);
    // Optimizers merge equal constants, and zeros mean the same under any scale.
    if (!difference || !first.node || leadingValues(data)?.every((code) => code === 0)) continue;
    const verb = data.producer === first.node ? 'writes' : 'reads';
    const message = `${called(node)} reads ${quote(data.name)} with ${difference[1]}, but ${called(first.node)} ${verb} it with ${difference[0]}, so they mean different real values; give both the same parameters.`;
    yield { code: 'conflicting-parameters', node, value: data, input: node.inputs.indexOf(data), message };
  }
}

function differenceBetween(a: Quantization, b: Quantization): [string, string] | undefined {
  if (a.axis !== undefined && b.axis !== undefined && a.axis >= 0 && b.axis >= 0 && a.axis !== b.axis)
    return [`scales along axis ${a.axis}`, `scales along axis ${b.axis}`];
  return differing('scale', a.scale, b.scale, TOLERANCE) ?? differing('zero point', a.zeroPoint, b.zeroPoint, 0);
}

function differing(
  noun: string,
  a: Value | undefined,
  b: Value | undefined,
  tolerance: number,
): [string, string] | undefined {
  if (a === b) return undefined;
  const [first, second] = [a, b].map((parameter) => (parameter ? leadingValues(parameter) : [0]));
  if (!first?.length || !second?.length) return undefined;
  for (let i = 0; i < Math.max(first.length, second.length); i++) {
    const [x, y] = [first[i % first.length]!, second[i % second.length]!];
    if (Math.abs(x - y) > tolerance * Math.abs(x))
      return [`the ${noun} ${formatNumber(x)}`, `the ${noun} ${formatNumber(y)}`];
  }
  return undefined;
}
