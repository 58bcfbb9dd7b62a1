import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';

/** A dequantization written out as (Cast(stored) − zeroPoint) × scale, which runtimes fold when they load the model. */
export interface ScaledCast {
  stored: Value;
  scale: Value;
  /** Where the scale enters the Mul. */
  scaleInput: number;
  cast: Node;
  /** With the Sub that applies it. Symmetric weights have neither. */
  zeroPoint?: Value;
  shift?: Node;
  /** For an embedding table: the Gather that picks rows before they are cast. */
  lookup?: Node;
}

/** Matches at the Mul. */
export function scaledCastAt(node: Node | undefined): ScaledCast | undefined {
  if (node?.op !== 'Mul' || node.domain) return undefined;
  for (const scaleInput of [1, 0]) {
    const source = node.inputs[1 - scaleInput]?.producer;
    const shift = source?.is('Sub') ? source : undefined;
    const cast = shift ? shift.inputs[0]?.producer : source;
    if (!cast?.is('Cast') || !isFloat(elementTypeOf(cast.int('to')))) continue;
    const [stored, lookup] = behindLookup(cast.inputs[0]);
    const [scale] = behindLookup(node.inputs[scaleInput]);
    const [zeroPoint] = behindLookup(shift?.inputs[1]);
    const type = constantOf(stored)?.type;
    if (!stored || !scale || !type || !constantOf(scale) || (shift && !constantOf(zeroPoint))) continue;
    const { kind, bits } = elementFacts(type);
    // With no zero point, unsigned numbers are a mask or an image rather than weights.
    const isWeight = kind === 'int' || kind === 'float' || (kind === 'uint' && shift);
    if (isWeight && bits <= 8) return { stored, scale, scaleInput, cast, zeroPoint, shift, lookup };
  }
  return undefined;
}

/** Matches at any of its nodes: the Gather, the Cast, the Sub or the Mul. */
export function scaledCastThrough(node: Node): ScaledCast | undefined {
  let step: Node | undefined = node;
  for (const op of ['Gather', 'Cast', 'Sub']) if (step?.is(op)) step = step.outputs[0]?.soleUser;
  const found = scaledCastAt(step);
  return found && [step, found.shift, found.cast, found.lookup].includes(node) ? found : undefined;
}

function behindLookup(value: Value | undefined): [Value | undefined, Node?] {
  return value?.producer?.is('Gather') ? [value.producer.inputs[0], value.producer] : [value];
}
