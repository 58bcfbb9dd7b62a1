import type { Model } from '../../ir/model';
import { verifySimulated } from '../../measure/verify-simulated';
import type { Comparison, Verification } from '../../measure/verify';
import type { HalfType } from '../../passes/precision/half-type';
import type { Context } from '../../runtime/context';

const NOTES: Record<HalfType, string> = {
  float16:
    'The CPU computes fp16 in fp32, which hides overflow, so this was simulated with rounding to fp16 forced after each node. Measure speed on the device.',
  bfloat16:
    "ONNX Runtime's CPU provider lacks most bf16 kernels, so this was simulated by an fp32 graph with rounding to bf16 forced after each node. Measure speed on the device.",
};

export async function verifyHalf(
  comparison: Comparison,
  type: HalfType,
  twin: Model,
  context: Context,
): Promise<Verification> {
  const simulation = { twin, note: NOTES[type], needsKernels: type === 'float16' };
  const verification = await verifySimulated(comparison, simulation, context);
  if (!comparison.dataset && verification.outputs.some(({ nonFinite }) => nonFinite))
    context.warn('Some values overflow in half precision; with --data, the nodes that hold them stay in fp32.');
  return verification;
}
