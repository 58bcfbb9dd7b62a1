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

/**
 * The highest of the model's own opset, the one asked for, and what the job and the model's precisions need.
 * Warns when that is not the one asked for.
 */
export function chooseOpset(model: Model, { requested, needs }: OpsetWishes, warn: (message: string) => void): number {
  const needed = highestNeed(model, needs);
  const lowest = Math.max(needed.opset, model.opset);
  if (requested === undefined) return lowest;
  if (requested >= lowest) {
    requireKnownOpset(requested);
    return requested;
  }
  warn(
    needed.opset > model.opset
      ? tooLow(requested, needed)
      : `Opset ${requested} is below the model's own, so the result keeps opset ${lowest}; convert-opset can lower it.`,
  );
  return lowest;
}

/** For the one job that lowers an opset: the one asked for, unless the model's precisions need more. */
export function chooseExactOpset(model: Model, requested: number, warn: (message: string) => void): number {
  requireKnownOpset(requested);
  const needed = highestNeed(model, []);
  if (requested < needed.opset) warn(tooLow(requested, needed));
  return Math.max(requested, needed.opset);
}

function highestNeed(model: Model, needs: readonly OpsetNeed[]): OpsetNeed {
  const all = [...needs, ...opsetNeeds(model, inferTypes(model)), { opset: OLDEST_OPSET, reason: 'ONNX Runtime' }];
  const opset = Math.max(...all.map((need) => need.opset));
  const reasons = new Set(all.filter((need) => need.opset === opset).map(({ reason }) => reason));
  return { opset, reason: [...reasons].join(' and ') };
}

function tooLow(requested: number, { opset, reason }: OpsetNeed): string {
  return `Opset ${requested} is too low for ${reason}, so the result has opset ${opset}.`;
}
