/** The few words that fit on a box or an edge. */
import { elementFacts, shortElement, type ElementType } from '../../ir/element-type';
import { elementOf, formatType, shapeOf, type Shape, type ValueType } from '../../ir/value-type';
import type { Precision, PrecisionFamily } from '../../protocol/graph';
import type { ComputePrecision } from '../quantization/compute-precision';

function shortShape(shape: Shape | undefined): string {
  if (!shape?.length) return shape ? 'scalar' : '';
  const sizes = shape.map((dim) => dim ?? '?').join('×');
  // A lone size would read as a value.
  return shape.length === 1 ? `⟨${sizes}⟩` : sizes;
}

export function shortType(type: ValueType | undefined): { element: string; shape: string } {
  if (type && type.kind !== 'tensor') return { element: formatType(type), shape: '' };
  return { element: shortElement(elementOf(type)), shape: shortShape(shapeOf(type)) };
}

function familyOf(type: ElementType | undefined): PrecisionFamily {
  const { kind, bits } = elementFacts(type ?? 'undefined');
  if (kind === 'bool' || bits === 0) return 'other';
  if (bits <= 4) return 'int4';
  if (kind === 'float') return bits === 8 ? 'float8' : bits === 16 ? 'float16' : 'float32';
  return bits === 8 ? 'int8' : bits === 16 ? 'int16' : 'other';
}

export function badgeOf(type: ElementType | undefined): Precision {
  return { family: familyOf(type), label: shortElement(type) || 'Q/DQ' };
}

export function describePrecision({ kind, type, weightType }: ComputePrecision): Precision {
  const label = shortElement(type);
  switch (kind) {
    case 'float':
    case 'quantized':
      return badgeOf(type);
    case 'dynamic':
      return { family: familyOf(type), label: `${label} dynamic`.trim() };
    case 'weight-only':
      return { family: kind, label: `${shortElement(weightType)} → ${label || 'float'}`.trim() };
    default:
      return { family: kind, label };
  }
}
