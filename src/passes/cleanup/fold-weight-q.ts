import { ComputedBytes } from '../../ir/bytes';
import { replaceNode } from '../../ir/edit';
import { byteLengthOf, elementFacts, isInteger, limitsOf, type ElementType } from '../../ir/element-type';
import { encodeElements } from '../../ir/elements';
import type { Node } from '../../ir/node';
import { roundHalfEven } from '../../ir/rounding';
import { elementCount, Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';
import { releaseMemory } from '../../runtime/memory';
import type { Pass } from '../pass';
import { fixedTensors, storeResult } from './stored-result';

const QUANTIZERS = ['QuantizeLinear', 'com.microsoft::QuantizeLinear', 'trt::QuantizeLinear'];

/** A weight seen as [outer, length, inner] around the axis, and how far each index moves among the scales. */
interface Layout {
  length: number;
  inner: number;
  block: number;
  strides: [outer: number, block: number, inner: number];
}

/** A float weight and the Q that reads it become the stored result of that Q. Its DQ stays. */
export const foldWeightQ: Pass = {
  id: 'fold-weight-q',
  summary: 'Float weights stored quantized',
  run(model) {
    const fixed = fixedTensors(model);
    // Equal Qs of one weight, as dedicated pairs have, share one stored copy.
    const stored = new Map<Tensor, { key: string; parameters: (Tensor | undefined)[]; result: Value }[]>();
    let count = 0;
    for (const node of model.allGraphs().flatMap((graph) => graph.nodeList())) {
      if (!node.is(...QUANTIZERS)) continue;
      const [weight, scale, zeroPoint] = node.inputs.map(fixed);
      if (!weight || !scale || (node.inputs[2] && !zeroPoint)) continue;
      const tensor = quantized(node, weight, scale, zeroPoint);
      if (!tensor) continue;
      const key = [
        tensor.type,
        ...['axis', 'block_size', 'saturate', 'precision'].map((name) => node.int(name)),
      ].join();
      const earlier = stored.get(weight) ?? [];
      const twin = earlier.find(
        ({ key: other, parameters, result }) =>
          other === key && result.graph === node.graph && parameters[0] === scale && parameters[1] === zeroPoint,
      );
      if (twin && !node.output().isOutput) {
        replaceNode(model, node, twin.result);
      } else {
        stored.set(weight, [...earlier, { key, parameters: [scale, zeroPoint], result: node.output() }]);
        storeResult(model, node, tensor);
      }
      count++;
    }
    return count;
  },
};

/** Worked out when it is read. Undefined for a node that is malformed, or whose attributes come from a caller. */
function quantized(node: Node, weight: Tensor, scale: Tensor, zeroPoint: Tensor | undefined): Tensor | undefined {
  const type = zeroPoint?.type ?? (node.int('output_dtype') ? elementTypeOf(node.int('output_dtype')) : 'uint8');
  const layout = layoutOf(node, weight.dims, scale);
  const encode = encoderOf(type, node.int('saturate') !== 0);
  if (!layout || !encode || (zeroPoint && zeroPoint.size !== scale.size)) return undefined;
  if ([...node.attributes.values()].some(({ kind }) => kind === 'reference')) return undefined;
  const round = rounderOf(elementTypeOf(node.int('precision')));
  const { length, inner, block, strides } = layout;

  const compute = (): Uint8Array => {
    releaseMemory();
    const [values, scales, zeros] = [weight.floats(), scale.floats(), zeroPoint?.floats()];
    const { bits, codec } = elementFacts(type);
    const codes = bits > 8 ? new Int32Array(values.length) : new Uint8Array(values.length);
    for (let i = 0, outer = 0; i < values.length; outer++) {
      for (let along = 0; along < length; along++) {
        let at = outer * strides[0] + Math.floor(along / block) * strides[1];
        for (const end = i + inner; i < end; i++, at += strides[2])
          codes[i] = encode(round(round(values[i]!) / round(scales[at]!)), zeros?.[at] ?? 0);
      }
    }
    // The codes of a float are packed as unsigned integers of its width are.
    return encodeElements(codec ? (bits === 4 ? 'uint4' : 'uint8') : type, codes);
  };
  return new Tensor(type, weight.dims, new ComputedBytes(byteLengthOf(type, weight.size), compute));
}

function layoutOf(node: Node, dims: readonly number[], scale: Tensor): Layout | undefined {
  if (scale.size === 1) return { length: 1, inner: elementCount(dims), block: 1, strides: [0, 0, 0] };
  const given = node.int('axis') ?? 1;
  const axis = given < 0 ? given + dims.length : given;
  const [length, inner, block] = [dims[axis], elementCount(dims.slice(axis + 1)), node.int('block_size')];
  if (length === undefined) return undefined;
  if (!block) return scale.size === length ? { length, inner, block: 1, strides: [0, 1, 0] } : undefined;
  const blocks = Math.ceil(length / block);
  const fits = scale.dims.join() === dims.with(axis, blocks).join();
  return fits ? { length, inner, block, strides: [blocks * inner, inner, 1] } : undefined;
}

/** The division is in float32, as in ONNX Runtime, unless the node names another precision. */
function rounderOf(precision: ElementType): (value: number) => number {
  const { codec } = elementFacts(precision);
  if (codec) return (value) => codec.decode(codec.encode(value));
  return precision === 'double' ? Number : Math.fround;
}

/** From a quotient and a zero point to the stored code. */
function encoderOf(type: ElementType, saturate: boolean): ((quotient: number, zero: number) => number) | undefined {
  const { bits, codec } = elementFacts(type);
  // Adding a zero point of 0 would turn −0 into 0.
  if (codec && bits <= 8) return (quotient, zero) => codec.encode(zero ? quotient + zero : quotient, saturate);
  if (!isInteger(type) || bits > 32) return undefined;
  const { min, max } = limitsOf(type);
  return (quotient, zero) => {
    const level = roundHalfEven(quotient) + zero;
    return level > max ? max : level >= min ? level : min;
  };
}
