import { describe, expect, it } from 'vitest';
import { ELEMENT_TYPES, elementFacts, limitsOf } from '../../src/ir/element-type';
import { roundHalfEven } from '../../src/ir/rounding';
import { Tensor } from '../../src/ir/tensor';

/** Largest and smallest positive values, from each format's definition. */
const FORMATS = {
  float16: [65504, 2 ** -24],
  bfloat16: [(2 - 2 ** -7) * 2 ** 127, 2 ** -133],
  float8e4m3fn: [448, 2 ** -9],
  float8e4m3fnuz: [240, 2 ** -10],
  float8e5m2: [57344, 2 ** -16],
  float8e5m2fnuz: [57344, 2 ** -17],
  float4e2m1: [6, 0.5],
};

describe.each(Object.keys(FORMATS))('%s', (type) => {
  const { codec, bits } = elementFacts(type);
  const codes = Array.from({ length: 2 ** bits }, (_, code) => code);
  const positive = codes.slice(0, codes.length / 2).filter((code) => Number.isFinite(codec.decode(code)));

  it('has the limits of its definition', () => {
    expect([codec.max, codec.smallestPositive]).toEqual(FORMATS[type]);
  });

  it('encodes each of its values to the same code', () => {
    expect(
      codes.filter((code) => !Number.isNaN(codec.decode(code)) && codec.encode(codec.decode(code)) !== code),
    ).toEqual([]);
  });

  it('rounds to the nearest value, and ties to the even code', () => {
    const wrong = positive.slice(1).filter((code) => {
      const [below, above] = [codec.decode(code - 1), codec.decode(code)];
      const at = (share) => codec.encode(below + (above - below) * share);
      return at(0.49) !== code - 1 || at(0.51) !== code || at(0.5) !== code - (code % 2);
    });
    expect(wrong).toEqual([]);
  });

  it('saturates when asked, and otherwise overflows as the format does', () => {
    for (const huge of [codec.max * 2, Infinity]) {
      expect([huge, -huge].map((value) => codec.decode(codec.encode(value, true)))).toEqual([codec.max, -codec.max]);
      expect(codec.decode(codec.encode(huge))).toBe(type === 'float4e2m1' ? 6 : type.includes('fn') ? NaN : Infinity);
    }
  });

  it('keeps NaN where it has one', () => {
    expect(codec.decode(codec.encode(NaN, true))).toBe(type === 'float4e2m1' ? 6 : NaN);
  });
});

it('float8e8m0 holds powers of two and rounds up', () => {
  const { codec } = elementFacts('float8e8m0');
  expect([1, 1.1, 2 ** -127, 0, 2 ** 127, 2 ** 128, NaN].map((value) => codec.encode(value))).toEqual([
    127, 128, 0, 0, 254, 255, 255,
  ]);
  expect([0, 127, 254, 255].map((code) => codec.decode(code))).toEqual([2 ** -127, 1, 2 ** 127, NaN]);
});

it('rounds halves to even', () => {
  expect([0.5, 1.5, 2.5, -1.5, -2.5, 2.51].map(roundHalfEven)).toEqual([0, 2, 2, -2, -2, 3]);
});

it.each(ELEMENT_TYPES.filter((type) => /^u?int/.test(type) && !type.endsWith('64')))(
  '%s keeps its limits, also in a part read',
  (type) => {
    const { min, max } = limitsOf(type);
    const tensor = Tensor.vector(type, [min, max, 1, 0, min]);
    expect(tensor.numbers()).toEqual([min, max, 1, 0, min]);
    expect([...tensor.values(1, 3)]).toEqual([max, 1, 0]);
  },
);

it('packs the first element into the low bits', () => {
  expect([...Tensor.vector('int4', [1, -1, 2]).bytes()]).toEqual([0xf1, 0x02]);
  expect([...Tensor.vector('uint2', [1, 2, 3, 0, 1]).bytes()]).toEqual([0b00111001, 1]);
});
