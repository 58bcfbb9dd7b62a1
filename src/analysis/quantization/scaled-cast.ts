import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';

/** A dequantization written out as Mul(Cast(stored), scale), which runtimes fold when they load the model. */
export interface ScaledCast {
  stored: Value;
  scale: Value;
  /** Where the scale enters the Mul. */
  scaleInput: number;
  cast: Node;
  /** For an embedding table: the Gather that picks rows before they are cast. */
  lookup?: Node;
}

/** Matches at the Mul. */
export function scaledCastAt(node: Node | undefined): ScaledCast | undefined {
  if (node?.op !== 'Mul' || node.domain) return undefined;
  for (const scaleInput of [1, 0]) {
    const cast = node.inputs[1 - scaleInput]?.producer;
    if (!cast?.is('Cast') || !isFloat(elementTypeOf(cast.int('to')))) continue;
    const [stored, lookup] = behindLookup(cast.inputs[0]);
    const [scale] = behindLookup(node.inputs[scaleInput]);
    const type = constantOf(stored)?.type;
    if (!stored || !scale || !type || !constantOf(scale)) continue;
    const { kind, bits } = elementFacts(type);
    // With no zero point, unsigned numbers are a mask or an image rather than weights.
    if ((kind === 'int' || kind === 'float') && bits <= 8) return { stored, scale, scaleInput, cast, lookup };
  }
  return undefined;
}

function behindLookup(value: Value | undefined): [Value | undefined, Node?] {
  return value?.producer?.is('Gather') ? [value.producer.inputs[0], value.producer] : [value];
}
