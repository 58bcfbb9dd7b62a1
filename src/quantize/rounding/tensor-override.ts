/** What the user dictates for one tensor, as ONNX Runtime's TensorQuantOverrides does. */
import type { Range } from '../../analysis/clip-bounds';
import type { ElementType } from '../../ir/element-type';
import { storableScale, type Format, type Parameters } from './format';

/** Each list has one number for the whole tensor, or one for each channel along `axis`. */
export interface TensorOverride extends Partial<Pick<Format, 'type' | 'symmetric' | 'reduced'>> {
  axis?: number;
  min?: readonly number[];
  max?: readonly number[];
  scale?: readonly number[];
  zeroPoint?: readonly number[];
}

export function fixesNumbers(override: TensorOverride | undefined): boolean {
  return Boolean(override?.min ?? override?.max ?? override?.scale);
}

export function overriddenFormat(format: Format, override: TensorOverride = {}): Format {
  const { type = format.type, symmetric = format.symmetric, reduced = format.reduced } = override;
  // A given scale may use every level of its type.
  return override.scale ? { type, symmetric: false } : { ...format, type, symmetric, reduced };
}

const ofChannel = (list: readonly number[] | undefined, channel: number): number | undefined =>
  list?.[channel % list.length];

export function overriddenRange({ min, max }: Range, override: TensorOverride | undefined, channel = 0): Range {
  return { min: ofChannel(override?.min, channel) ?? min, max: ofChannel(override?.max, channel) ?? max };
}

export function givenParameters(
  override: TensorOverride | undefined,
  scaleType: ElementType,
  channel = 0,
): Parameters | undefined {
  const scale = ofChannel(override?.scale, channel);
  return scale === undefined
    ? undefined
    : { scale: storableScale(scale, scaleType), zeroPoint: ofChannel(override?.zeroPoint, channel) ?? 0 };
}
