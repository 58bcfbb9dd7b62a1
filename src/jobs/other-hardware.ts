/** Measuring a model that is meant for other hardware, apart from the faults of this processor's kernels. */
import type { Model } from '../ir/model';
import { verify, type Verification } from '../measure/verify';
import { isQuantize } from '../ops/quantized';
import { recordedTarget } from '../quantize/targets/targets';
import type { Runtime } from '../runtime/runtime';

const NOTE = 'The Q/DQ pairs were computed in float, which gives the same on every processor, so speed was left out.';

/** QuantLoupe made it for an accelerator, with pairs that the CPU provider would turn into integer kernels. */
export function hasPairsForAccelerator(model: Model): boolean {
  return recordedTarget(model)?.runsHere === false && [...model.graph.allNodes()].some(isQuantize);
}

export async function verifyUnfused(runtime: Runtime, work: () => Promise<Verification>): Promise<Verification> {
  const verification = await runtime.withPairsUnfused(work);
  return verification.speed
    ? { ...verification, speed: undefined, notes: [...verification.notes, NOTE] }
    : verification;
}

/** The usual verification, unless one of the models is for an accelerator. */
export function verifierFor(...models: Model[]): typeof verify {
  if (!models.some(hasPairsForAccelerator)) return verify;
  return (comparison, context) => verifyUnfused(context.runtime, () => verify(comparison, context));
}
