/** Scales and zero points have shapes that fit their tensor. */
import { byteLengthOf } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import { elementCount } from '../../../ir/tensor';
import { formatShape, type Shape } from '../../../ir/value-type';
import { staticDims } from '../../inference/fact';
import type { Types } from '../../inference/infer-types';
import { describeGranularity } from '../../quantization/facts';
import { gridOf, groupsOf, isPacked, unpackedDims } from '../../quantization/layout';
import { quantizedOperator } from '../../../ops/quantized';
import { quantizationsAt, type Quantization } from '../../quantization/parameters';
import { called, quote, type Finding, type Subject, type Use } from '../rule';

type Dims = readonly number[];
/** What is wrong with each parameter, as the end of a sentence. */
interface Faults {
  scale?: string;
  zeroPoint?: string;
}

const PARTS = [
  { part: 'scale', slot: 'scaleInput', noun: 'scale', code: 'scale-shape' },
  { part: 'zeroPoint', slot: 'zeroPointInput', noun: 'zero point', code: 'zero-point-shape' },
] as const;

export function* parameterShapes({ uses, types }: Subject): Iterable<Finding> {
  for (const use of uses) {
    const { node } = use;
    if (!quantizedOperator(node)) continue;
    for (const quantization of quantizationsAt(node, types)) {
      if (quantization.measured || quantization.hasPrivateLayout) continue;
      const isConversion = node.op === 'QuantizeLinear' || node.op === 'DequantizeLinear';
      const faults = isConversion ? ofConversion(use, quantization, types) : ofFused(node, quantization, types);
      for (const { part, slot, noun, code } of PARTS) {
        const value = quantization[part];
        if (!faults[part] || !value) continue;
        const shape = formatShape(types.shape(value) ?? []);
        const message = `The ${noun} ${quote(value.name)} of ${called(node)} has the shape ${shape}, but ${faults[part]}.`;
        yield { code, node, value, input: quantization[slot], message };
      }
    }
  }
}

function ofConversion(use: Use, quantization: Quantization, types: Types): Faults {
  const scale = staticDims(types.shape(quantization.scale));
  const zero = staticDims(types.shape(quantization.zeroPoint));
  if (!scale) return {};
  // Runtimes take a scalar and a list of one alike.
  const isSingle = (dims: Dims): boolean => dims.length <= 1 && elementCount(dims) === 1;
  const agrees = !zero || zero.join() === scale.join() || (isSingle(zero) && isSingle(scale));
  return {
    scale: isSingle(scale) ? undefined : scaleFault(use, scale, types.shape(use.node.inputs[0])),
    zeroPoint: agrees ? undefined : `it must have that of the scale, ${formatShape(scale)}; store one for each scale`,
  };
}

function scaleFault({ node, opset, schema }: Use, scale: Dims, data: Shape | undefined): string | undefined {
  // TensorRT works out the size of the blocks by itself, and in a function the caller may choose the axis.
  const isReferred = ['axis', 'block_size'].some((name) => node.attributes.get(name)?.kind === 'reference');
  if (!schema || isReferred) return undefined;
  const blockSize = node.int('block_size') ?? 0;
  const stated = node.int('axis') ?? 1;
  if (!node.domain && !schema.attributes.has('axis'))
    return `opset ${opset} allows only one scale for a tensor; export the model at opset 13 or later`;
  if (blockSize < 0) return `the block size is ${blockSize}; make it positive`;
  if (!blockSize && scale.length !== 1)
    return 'without a block size it must be a scalar or a list; set block_size, or flatten it';
  if (!data) return undefined;
  const axis = stated < 0 ? stated + data.length : stated;
  const size = data[axis];
  if (size === undefined) return `its input ${formatShape(data)} has no axis ${stated}; correct the axis`;
  if (!blockSize) {
    const fits = typeof size !== 'number' || size === scale[0];
    return fits
      ? undefined
      : `axis ${stated} of its input ${formatShape(data)} needs ${size}; correct the axis or the scales`;
  }
  const needed = data.with(axis, typeof size === 'number' ? Math.ceil(size / blockSize) : null);
  const fits = needed.length === scale.length && needed.every((dim, i) => typeof dim !== 'number' || dim === scale[i]);
  if (fits) return undefined;
  return `blocks of ${blockSize} along axis ${stated} of ${formatShape(data)} need ${formatShape(needed)}; correct the axis, the block size or the scales`;
}

function ofFused(node: Node, quantization: Quantization, types: Types): Faults {
  const { data, type, axis, scaleInput } = quantization;
  const stored = staticDims(types.shape(data));
  // Where a runtime's own operator names no axis, what else it takes is not known.
  if (!stored || (axis === undefined && node.domain)) return {};
  const dims = unpackedDims(stored, quantization);
  const scale = scaleInput === undefined ? undefined : staticDims(types.shape(quantization.scale));
  const zero = staticDims(types.shape(quantization.zeroPoint));
  const layout = axis === undefined ? 'per tensor' : describeGranularity(quantization);
  const misfit = `that does not fit ${quote(data.name)}, ${formatShape(dims)}, ${layout}; quantize the model again`;
  const groups = scale && groupsOf(dims, scale, quantization);
  if (scale && !groups) return { scale: misfit };
  if (!zero) return {};
  if (groups && type && isPacked(quantization) && types.element(quantization.zeroPoint) === 'uint8') {
    const grid = gridOf(dims, groups);
    const bytes = elementCount(grid.slice(0, -1)) * byteLengthOf(type, grid.at(-1) ?? 1);
    return { zeroPoint: elementCount(zero) === bytes ? undefined : misfit };
  }
  // Several zero points beside one scale follow no axis that is known here.
  return { zeroPoint: (scale && axis === undefined) || groupsOf(dims, zero, quantization) ? undefined : misfit };
}
