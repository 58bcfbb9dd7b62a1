import { inferTypes } from '../../analysis/inference/infer-types';
import { scaledCastThrough } from '../../analysis/quantization/scaled-cast';
import { replaceNode, rewireInput } from '../../ir/edit';
import { byteLengthOf, elementFacts, isFloat, isInteger, limitsOf, type ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { elementTypeOf } from '../../onnx/codes';
import type { Pass } from '../pass';
import { fixedTensors, storeResult } from './stored-result';

/** A folded Cast may always store this much. Beyond it, the file must not grow. */
const FREE_BYTES = 1024;

/** Bits of the significand, for the floats that have both infinities, NaN and a negative zero. */
const SIGNIFICANT_BITS: Partial<Record<ElementType, number>> = { bfloat16: 8, float16: 11, float: 24, double: 53 };

/** Removes Casts to the same type, steps of a chain that lose nothing, and Casts of constants. No value changes. */
export const removeRedundantCasts: Pass = {
  id: 'remove-redundant-casts',
  summary: 'Redundant Casts removed',
  run(model) {
    const casts = model.allGraphs().flatMap((graph) => graph.nodeList().filter((node) => node.is('Cast', 'CastLike')));
    if (casts.length === 0) return 0;
    const types = inferTypes(model);
    const fixed = fixedTensors(model);
    let count = 0;
    for (const node of casts) {
      if (!node.graph) continue;
      const to = types.element(node.output()) ?? elementTypeOf(node.int('to'));
      const inner = node.input().producer;
      const skips =
        inner?.is('Cast') && canSkip(types.element(inner.inputs[0]), elementTypeOf(inner.int('to')), to) && inner;
      if (skips) rewireInput(node, 0, skips.input());
      const source = node.input();
      const isSame = types.element(source) === to;
      const constant = isSame ? undefined : fixed(source);
      const folded = constant && paysToFold(node, constant, to) ? converted(constant, to) : undefined;
      if (isSame) replaceNode(model, node, source);
      else if (folded) storeResult(model, node, folded);
      if (skips || isSame || folded) count++;
    }
    return count;
  },
};

/** Whether from → via → to always gives what from → to does. */
function canSkip(from: ElementType | undefined, via: ElementType, to: ElementType): boolean {
  if (!from || !holdsAll(via, from) || to === 'string' || to === 'undefined') return false;
  // Out of range, an integer wraps round and a float does not.
  return !(isInteger(from) && isFloat(via) && isInteger(to)) || holdsAll(to, from);
}

/** Whether every value of `narrow` is a value of `wide`. */
function holdsAll(wide: ElementType, narrow: ElementType): boolean {
  const { kind, bits } = elementFacts(narrow);
  if (kind === 'bool') return isInteger(wide) || wide in SIGNIFICANT_BITS;
  const [outer, inner] = [limitsOf(wide), limitsOf(narrow)];
  if (outer.min > inner.min || outer.max < inner.max) return false;
  if (isInteger(narrow)) return isInteger(wide) || (SIGNIFICANT_BITS[wide] ?? 0) >= bits - Number(kind === 'int');
  return isFloat(narrow) && wide in SIGNIFICANT_BITS && elementFacts(wide).bits > bits;
}

function paysToFold(node: Node, source: Tensor, to: ElementType): boolean {
  // Such a Cast says how a weight is stored, and folding it would undo that.
  if (scaledCastThrough(node)) return false;
  const freed = node.input().soleUser === node ? source.byteLength : 0;
  return byteLengthOf(to, source.size) <= Math.max(freed, FREE_BYTES);
}

/** Undefined where the result depends on attributes or on the runtime, as for float8 or a number out of range. */
function converted(source: Tensor, to: ElementType): Tensor | undefined {
  const { type, dims } = source;
  if (!source.isWhole || !(isFloat(type) || isInteger(type) || type === 'bool')) return undefined;
  // Runtimes round a double or a wide integer to half precision in one step or in two.
  const isHalf = to === 'float16' || to === 'bfloat16';
  if (isHalf && type !== 'float' && !holdsAll('float', type) && !source.values().every(isExactFloat)) return undefined;
  if (isInteger(type) && elementFacts(type).bits === 64 && !source.values().every(Number.isSafeInteger))
    return undefined;
  const computed = (compute: () => ArrayLike<number>): Tensor => Tensor.computed(to, dims, compute, source);
  if (to in SIGNIFICANT_BITS) return computed(() => source.values());
  if (to === 'bool') return computed(() => Uint8Array.from(source.values(), (x) => Number(x !== 0)));
  if (!isInteger(to) || elementFacts(to).bits < 8) return undefined;
  const { min, max } = limitsOf(to);
  const whole = (): Float64Array => Float64Array.from(source.values(), Math.trunc);
  const fits = whole().every((value) => Number.isSafeInteger(value) && value >= min && value <= max);
  return fits ? computed(whole) : undefined;
}

function isExactFloat(value: number): boolean {
  return Math.fround(value) === value;
}
