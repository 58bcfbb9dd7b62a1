import {
  BFLOAT16,
  FLOAT16,
  FLOAT4_E2M1,
  FLOAT8_E4M3FN,
  FLOAT8_E4M3FNUZ,
  FLOAT8_E5M2,
  FLOAT8_E5M2FNUZ,
  FLOAT8_E8M0,
  type SmallFloat,
} from './small-float';

interface ElementFacts {
  kind: 'float' | 'int' | 'uint' | 'bool' | 'complex' | 'string' | 'unknown';
  bits: number;
  /** Present for the floats that JavaScript has no array for. */
  codec?: SmallFloat;
}

/** Keyed by ONNX's own type names, in lower case. */
const FACTS = {
  undefined: { kind: 'unknown', bits: 0 },
  float: { kind: 'float', bits: 32 },
  double: { kind: 'float', bits: 64 },
  float16: { kind: 'float', bits: 16, codec: FLOAT16 },
  bfloat16: { kind: 'float', bits: 16, codec: BFLOAT16 },
  float8e4m3fn: { kind: 'float', bits: 8, codec: FLOAT8_E4M3FN },
  float8e4m3fnuz: { kind: 'float', bits: 8, codec: FLOAT8_E4M3FNUZ },
  float8e5m2: { kind: 'float', bits: 8, codec: FLOAT8_E5M2 },
  float8e5m2fnuz: { kind: 'float', bits: 8, codec: FLOAT8_E5M2FNUZ },
  float8e8m0: { kind: 'float', bits: 8, codec: FLOAT8_E8M0 },
  float4e2m1: { kind: 'float', bits: 4, codec: FLOAT4_E2M1 },
  int2: { kind: 'int', bits: 2 },
  int4: { kind: 'int', bits: 4 },
  int8: { kind: 'int', bits: 8 },
  int16: { kind: 'int', bits: 16 },
  int32: { kind: 'int', bits: 32 },
  int64: { kind: 'int', bits: 64 },
  uint2: { kind: 'uint', bits: 2 },
  uint4: { kind: 'uint', bits: 4 },
  uint8: { kind: 'uint', bits: 8 },
  uint16: { kind: 'uint', bits: 16 },
  uint32: { kind: 'uint', bits: 32 },
  uint64: { kind: 'uint', bits: 64 },
  bool: { kind: 'bool', bits: 8 },
  complex64: { kind: 'complex', bits: 64 },
  complex128: { kind: 'complex', bits: 128 },
  string: { kind: 'string', bits: 0 },
} satisfies Record<string, ElementFacts>;

export type ElementType = keyof typeof FACTS;

export function isElementType(name: string): name is ElementType {
  return Object.hasOwn(FACTS, name);
}

export const ELEMENT_TYPES: readonly ElementType[] = Object.keys(FACTS).filter(isElementType);

export function elementFacts(type: ElementType): ElementFacts {
  return FACTS[type];
}

export function isFloat(type: ElementType | undefined): boolean {
  return type !== undefined && FACTS[type].kind === 'float';
}

export function isInteger(type: ElementType | undefined): boolean {
  return type !== undefined && (FACTS[type].kind === 'int' || FACTS[type].kind === 'uint');
}

/** Sub-byte types are packed, so an odd count rounds up. */
export function byteLengthOf(type: ElementType, count: number): number {
  return Math.ceil((count * FACTS[type].bits) / 8);
}

/** The lowest and highest finite values. */
export function limitsOf(type: ElementType): { min: number; max: number } {
  const { kind, bits, codec } = elementFacts(type);
  if (kind === 'int') return { min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 };
  if (kind === 'uint') return { min: 0, max: 2 ** bits - 1 };
  if (kind === 'bool') return { min: 0, max: 1 };
  const max = codec?.max ?? (type === 'float' ? 3.4028234663852886e38 : Number.MAX_VALUE);
  return { min: codec?.min ?? -max, max };
}

/** As in "fp16" or "fp8 e4m3fn". */
export function shortElement(type: ElementType | undefined): string {
  if (type === 'float') return 'fp32';
  if (type === 'double') return 'fp64';
  return (
    type
      ?.replace(/^float(\d+)/, 'fp$1 ')
      .replace('bfloat', 'bf')
      .trim() ?? ''
  );
}
