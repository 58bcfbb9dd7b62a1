/** Reads the scales, zero points and rounding of a quantized tensor. */
import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, type ElementType } from '../../ir/element-type';
import { decodeElements } from '../../ir/elements';
import { Rounding } from '../../ir/linear-quantization';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';
import { peek } from '../inference/peek';
import { isDequantize } from '../../ops/quantized';
import type { Quantization } from './parameters';

/** One zero point for each scale, or one for all. Either is absent when it is only known at run time. */
export interface ParameterValues {
  scales?: ArrayLike<number>;
  zeroPoints?: ArrayLike<number>;
}

export function parameterValues(quantization: Quantization, most = Infinity): ParameterValues {
  const { scale, zeroPoint, type, defaultZeroPoint = 0 } = quantization;
  const scales = scaleValues(quantization, most);
  if (!zeroPoint)
    return { scales, zeroPoints: quantization.measured && !isFloat(type) ? undefined : [defaultZeroPoint] };
  const tensor = constantOf(zeroPoint);
  const stored = peek(tensor, most);
  const bits = type ? elementFacts(type).bits : 8;
  if (!type || bits >= 8 || tensor?.type !== 'uint8' || !(stored instanceof Uint8Array))
    return { scales, zeroPoints: stored };

  // Packed zero points start each row on a new byte.
  const codes = decodeElements(type, stored, (stored.length * 8) / bits);
  const count = constantOf(scale)?.size ?? codes.length;
  const rows = quantization.node?.int('N') ?? count / (constantOf(scale)?.dims.at(-1) ?? count);
  const [perRow, padded] = [count / rows, (tensor.size * 8) / bits / rows];
  return { scales, zeroPoints: codes.filter((_, index) => index % padded < perRow) };
}

function scaleValues({ scale, scaleType }: Quantization, most: number): ArrayLike<number> | undefined {
  const levels = twoLevels(scale);
  if (levels) {
    const factor = peek(levels.global)?.[0];
    const blocks = peek(levels.blocks, most);
    return blocks && factor !== undefined ? Float32Array.from(blocks, (value) => value * factor) : undefined;
  }
  const tensor = constantOf(scale);
  return peek(scaleType && tensor?.type === 'uint8' ? new Tensor(scaleType, tensor.dims, tensor.data) : tensor, most);
}

/** NVFP4 stores its block scales as float8, behind a DQ with one global scale. */
export function twoLevels(scale: Value | undefined): { blocks: Tensor; global: Tensor } | undefined {
  const node = scale?.producer;
  const [blocks, global] = node && isDequantize(node) ? node.inputs.map(constantOf) : [];
  return blocks && isFloat(blocks.type) && global?.size === 1 ? { blocks, global } : undefined;
}

/** How a Q makes numbers of this type. */
export function roundingOf(quantizer: Node | undefined, type: ElementType): Rounding {
  const precision = quantizer?.int('precision') ? elementTypeOf(quantizer.int('precision')) : undefined;
  return new Rounding(type, { saturate: quantizer?.int('saturate') !== 0, precision });
}
