import type { Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import { observe } from '../../measure/observe';
import type { Context } from '../../runtime/context';
import { Distribution } from './distribution';

/** Each sample counts this much of the next one in the moving average. */
const DECAY = 0.99;

/** By the name of the value. */
export type Calibration = Map<string, Distribution>;

export interface CalibrationRequest {
  names: ReadonlySet<string>;
  histograms: boolean;
  /** The size of the whole set, where `dataset` is one shard of it. */
  totalSamples?: number;
}

/** A value that no sample reached, or that cannot be probed, gets an empty distribution. */
export async function calibrate(
  model: Model,
  dataset: Dataset,
  request: CalibrationRequest,
  context: Context,
): Promise<Calibration> {
  const { names, histograms, totalSamples = dataset.count } = request;
  const calibration: Calibration = new Map([...names].map((name) => [name, new Distribution(histograms)]));
  await observe(
    model,
    names,
    dataset,
    (name, tensor, { index }) =>
      calibration.get(name)?.add(tensor.floats(), DECAY ** Math.max(0, totalSamples - 1 - index)),
    context,
    'Calibrating',
  );
  return calibration;
}
