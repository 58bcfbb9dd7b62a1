/** Finds the stored tensor behind a value, and how it is quantized. Nothing is read until it is asked for. */
import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, type ElementType } from '../../ir/element-type';
import { Tensor, type SparseTensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Types } from '../inference/infer-types';
import { gridOf, groupsOf, isPacked, unpackedDims } from '../quantization/layout';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { quantizationOf, quantizationsAt, type Quantization } from '../quantization/parameters';
import { scaledCastAt } from '../quantization/scaled-cast';
import { denseElements, sparseElements, unpackedElements, type Elements } from './elements';
import { Scaling } from './scaling';
import { spread } from './spread';

export interface Weight {
  /** The value that holds it in the file. */
  value: Value;
  source: Tensor | SparseTensor;
  /** With packing undone. */
  stored: Elements;
  quantization?: Quantization;
  /** Absent for a float weight, and where the parameters are not constant or do not fit. */
  scaling?: Scaling;
}

/** NVFP4 has two levels of scales. The limit also ends the search in a graph with a cycle. */
const DEEPEST_SCALES = 3;

/** For a constant, or for what a Q, a DQ or a Cast and Mul makes of one. Undefined for any other value. */
export function weightOf(value: Value, types: Types): Weight | undefined {
  return find(value, types, 0);
}

/** The weight as one particular node reads it. */
export function weightUnder(quantization: Quantization, types: Types, depth = 0): Weight | undefined {
  const { data } = quantization;
  const value = isQuantize(data.producer) ? data.producer?.inputs[0] : data;
  const source = sourceOf(value);
  if (!value || !source) return undefined;
  const stored = source instanceof Tensor ? storedElements(source, quantization) : sparseElements(source);
  return { value, source, stored, quantization, scaling: scalingOf(stored, quantization, types, depth) };
}

function find(value: Value, types: Types, depth: number): Weight | undefined {
  const source = sourceOf(value);
  const quantization = source ? quantizationOfStored(value, types) : quantizationBehind(value, types);
  if (quantization) return weightUnder(quantization, types, depth);
  return source && { value, source, stored: elementsOf(source) };
}

function quantizationOfStored(value: Value, types: Types): Quantization | undefined {
  const quantizer = value.users.find((node) => isQuantize(node) && node.inputs[0] === value);
  return quantizer ? quantizationsAt(quantizer, types)[0] : quantizationOf(value, types);
}

function quantizationBehind({ producer }: Value, types: Types): Quantization | undefined {
  const scaled = scaledCastAt(producer);
  const converts = isQuantize(producer) || isDequantize(producer) || (scaled && !scaled.lookup);
  return producer && converts ? quantizationsAt(producer, types)[0] : undefined;
}

function sourceOf(value: Value | undefined): Tensor | SparseTensor | undefined {
  const stated = value?.producer?.is('Constant') ? value.producer.attributes.get('sparse_value') : undefined;
  return constantOf(value) ?? (stated?.kind === 'sparse_tensor' ? stated.value : value?.sparse);
}

function elementsOf(source: Tensor | SparseTensor): Elements {
  return source instanceof Tensor ? denseElements(source) : sparseElements(source);
}

function storedElements(tensor: Tensor, quantization: Quantization): Elements {
  const { type, hasPrivateLayout } = quantization;
  if (!type || tensor.type !== 'uint8' || hasPrivateLayout) return denseElements(tensor);
  if (isPacked(quantization)) return unpackedElements(tensor, type, unpackedDims(tensor.dims, quantization));
  // TensorRT's operators may hold float8 in plain bytes.
  return isFloat(type) ? bytesAs(tensor, type) : denseElements(tensor);
}

function bytesAs(tensor: Tensor, type: ElementType): Elements {
  const isByte = tensor.type === 'uint8' && elementFacts(type).bits === 8;
  return denseElements(isByte ? new Tensor(type, tensor.dims, tensor.data, tensor.origin) : tensor);
}

function scalingOf(stored: Elements, quantization: Quantization, types: Types, depth: number): Scaling | undefined {
  const { type, scale, zeroPoint, scaleType, hasPrivateLayout, defaultZeroPoint = 0 } = quantization;
  const { dims } = stored;
  const isNumeric = (element: ElementType): boolean => /^(float|u?int)$/.test(elementFacts(element).kind);
  if (!type || hasPrivateLayout || !isNumeric(type) || !isNumeric(stored.type)) return undefined;
  const scaleSource = sourceOf(scale);
  const scales =
    scaleType && scaleSource instanceof Tensor ? bytesAs(scaleSource, scaleType) : parameterOf(scale, types, depth);
  const groups = scales && groupsOf(dims, scales.dims, quantization);
  if (!scales || !groups || !isNumeric(scales.type)) return undefined;

  const zeroSource = zeroPoint ? sourceOf(zeroPoint) : Tensor.scalar('double', defaultZeroPoint);
  const zeros = !(zeroSource instanceof Tensor)
    ? parameterOf(zeroPoint, types, depth)
    : isPacked(quantization) && zeroSource.type === 'uint8'
      ? unpackedElements(zeroSource, type, gridOf(dims, groups))
      : denseElements(zeroSource);
  const zeroGroups = zeros && groupsOf(dims, zeros.dims, quantization);
  if (!zeros || !zeroGroups || !isNumeric(zeros.type)) return undefined;
  const { producer } = quantization.data;
  return new Scaling(
    stored,
    type,
    { scales, groups },
    spread(zeros, dims, zeroGroups),
    isQuantize(producer) ? producer : undefined,
  );
}

/** A constant, one that is cast, or one that is itself dequantized. */
function parameterOf(value: Value | undefined, types: Types, depth: number): Elements | undefined {
  const source = sourceOf(value);
  if (source) return elementsOf(source);
  if (!value || depth >= DEEPEST_SCALES) return undefined;
  if (value.producer?.is('Cast', 'Identity')) return parameterOf(value.producer.inputs[0], types, depth + 1);
  return isDequantize(value.producer) ? find(value, types, depth + 1)?.scaling?.dequantized : undefined;
}
