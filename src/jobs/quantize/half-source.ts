/** A source with half-precision weights is quantized in float32, and what stays float goes back to its own size. */
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { fitsRange, SMALLEST_HALF_STORED, storeBehindCast } from '../../passes/precision/half-storage';
import { HALF_FORMATS, type HalfType } from '../../passes/precision/half-type';
import { magnitudesOf, narrowed } from '../../passes/precision/narrow-tensor';
import { beforeWidening, isHalf } from '../../passes/precision/widen';
import { isInt8, type Settings } from '../../quantize/plan/settings';
import type { QuantizeOptions } from './job';

export interface HalfSource {
  type: HalfType;
  /** It has no float32 matrix, so a weight that preparation has changed may be rounded as the others were. */
  throughout: boolean;
}

/** Whether the result is meant for the CPU provider's 8-bit kernels, which take float32 only. */
export function needsFloat32(settings: Settings, { floatType = 'fp32' }: QuantizeOptions): boolean {
  return settings.target.runsHere && settings.scheme !== 'blocked' && isInt8(settings) && floatType === 'fp32';
}

const isMatrix = ({ dims }: Tensor): boolean => dims.filter((size) => size > 1).length > 1;

/** Ask before the model is prepared. */
export function halfSourceOf(model: Model): HalfSource | undefined {
  const values = model.allGraphs().flatMap((graph) => graph.values());
  const weights = values.flatMap((value) => constantOf(value) ?? []).filter(({ size }) => size >= SMALLEST_HALF_STORED);
  const type = weights.map((weight) => weight.type).find(isHalf);
  return type && { type, throughout: !weights.some((weight) => weight.type === 'float' && isMatrix(weight)) };
}

/** Call on the prepared model. The function returned is for its quantized form, whose scales it leaves alone. */
export function halfStorageFor(prepared: Model, source: HalfSource | undefined): (quantized: Model) => void {
  if (!source) return () => undefined;
  const initializersOf = ({ graph }: Model): Value[] =>
    graph.allGraphs().flatMap(({ initializers }) => [...initializers]);
  const names = new Set(initializersOf(prepared).map(({ name }) => name));
  return (model) => {
    for (const weight of initializersOf(model)) {
      const { tensor, name, isOutput } = weight;
      if (tensor?.type !== 'float' || tensor.size < SMALLEST_HALF_STORED || !names.has(name) || isOutput) continue;
      const stored = beforeWidening(tensor) ?? inHalf(tensor, source);
      if (stored) storeBehindCast(model, weight, stored);
    }
  };
}

function inHalf(tensor: Tensor, { type, throughout }: HalfSource): Tensor | undefined {
  const half = narrowed(tensor, type);
  if (throughout && isMatrix(tensor) && fitsRange(magnitudesOf(tensor), HALF_FORMATS[type])) return half;
  const rounded = half.floats();
  return tensor.floats().every((value, at) => value === rounded[at]) ? half : undefined;
}
