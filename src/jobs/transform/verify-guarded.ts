import { cloneModel } from '../../ir/clone';
import type { Comparison, Verification } from '../../measure/verify';
import { guardFloat8 } from '../../quantize/schemes/static/guards';

const NOTE =
  "The CPU provider loads TensorRT's FP8 pattern only with its optimizations off, so a copy that computes the same was run.";

/** Has `check` run a copy of an FP8 result that the runtime's optimizer leaves alone. */
export async function verifyGuarded(
  comparison: Comparison,
  check: (guarded: Comparison) => Promise<Verification>,
): Promise<Verification> {
  const source = cloneModel(comparison.model);
  guardFloat8(source);
  const verification = await check({ ...comparison, result: { ...comparison.result, source } });
  return { ...verification, loads: undefined, notes: [...verification.notes, NOTE] };
}
