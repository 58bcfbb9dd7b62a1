/** The one rule for which opset a job writes. */
import { inferTypes } from '../../analysis/inference/infer-types';
import { OLDEST_OPSET, opsetNeeds } from '../../analysis/quantization/opset-needs';
import type { Model } from '../../ir/model';
import type { OpsetNeed } from '../../protocol/summary';
import { requireKnownOpset } from './convert-opset';

export interface OpsetWishes {
  /** What the user asked for, if anything. */
  requested?: number;
  /** What the job is about to add. `needsOfPrecision` gives those of a precision. */
  needs: readonly OpsetNeed[];
}

export const TENSORRT_NEED: OpsetNeed = { opset: 19, reason: 'the tensorrt target' };

/**
 * The highest of the model's own opset, the one asked for, and what the job and the model's precisions need.
 * Warns when that is not the one asked for. Only `convertOpset`, called by itself, lowers an opset.
 */
export function chooseOpset(model: Model, { requested, needs }: OpsetWishes, warn: (message: string) => void): number {
  const all = [...needs, ...opsetNeeds(model, inferTypes(model)), { opset: OLDEST_OPSET, reason: 'ONNX Runtime' }];
  const needed = Math.max(...all.map(({ opset }) => opset));
  const lowest = Math.max(needed, model.opset);
  if (requested === undefined) return lowest;
  if (requested >= lowest) {
    requireKnownOpset(requested);
    return requested;
  }
  if (needed > model.opset) {
    const reasons = new Set(all.filter(({ opset }) => opset === needed).map(({ reason }) => reason));
    warn(`Opset ${requested} is too low for ${[...reasons].join(' and ')}, so the result has opset ${needed}.`);
  } else {
    warn(
      `Opset ${requested} is below the model's own, so the result keeps opset ${lowest}; convert-opset can lower it.`,
    );
  }
  return lowest;
}
