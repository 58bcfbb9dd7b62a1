import type { Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import { observe, type Observer } from '../../measure/observe';
import type { Context } from '../../runtime/context';
import type { Plan } from '../plan/plan';
import { Collector } from './collector';
import { Distribution } from './distribution';

/** Each sample counts this much of the next one in the moving average. */
const DECAY = 0.99;
/** One thread counts values faster than the runtime's binding can copy them out. */
const COUNTING_THREADS = 1;

/** By the name of the value. */
export type Calibration = ReadonlyMap<string, Distribution>;

export interface CalibrationRequest {
  names: Iterable<string>;
  histograms: boolean;
  /** The size of the whole set, where `dataset` is a part of it. */
  totalSamples?: number;
  /** Further values to look at in the same pass. */
  also?: ReadonlyMap<string, Observer>;
}

/** A value that no sample reached, or that cannot be probed, gets an empty distribution. */
export async function calibrate(
  model: Model,
  dataset: Dataset,
  request: CalibrationRequest,
  context: Context,
): Promise<Calibration> {
  const { histograms, totalSamples = dataset.count, also = new Map<string, Observer>() } = request;
  const calibration = new Map([...request.names].map((name) => [name, new Distribution(histograms)]));
  await context.runtime.withThreads(COUNTING_THREADS, async (threads) => {
    const collector = new Collector(threads);
    const add: Observer = (name, tensor, sample) =>
      also.has(name)
        ? also.get(name)!(name, tensor, sample)
        : collector.add(calibration.get(name)!, tensor.floats(), DECAY ** Math.max(0, totalSamples - 1 - sample.index));
    await observe(model, new Set([...calibration.keys(), ...also.keys()]), dataset, add, context, 'Calibrating');
    await collector.finish();
  });
  return calibration;
}

/** Every value that the plan quantizes, and so every one that a plan with fewer quantized nodes can need. */
export function valuesToCalibrate(plan: Plan): string[] {
  return [...plan.pairs.keys()].filter(({ tensor }) => !tensor).map(({ name }) => name);
}

/** What one run over the samples of all the parts would have given. */
export function mergeCalibrations(parts: readonly Calibration[]): Calibration {
  const merged = new Map<string, Distribution>();
  for (const [name, distribution] of parts.flatMap((part) => [...part])) {
    if (!merged.has(name))
      merged.set(name, new Distribution(parts.every((part) => part.get(name)?.hasHistogram ?? true)));
    merged.get(name)?.merge(distribution);
  }
  return merged;
}
