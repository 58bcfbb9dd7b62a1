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
  lacksData: boolean,
  context: Context,
): Promise<Verification> {
  const simulation = { twin, note: NOTES[type], needsKernels: type === 'float16' };
  const verification = await verifySimulated(comparison, simulation, context);
  // bf16 has the range of fp32, so no range is observed for it.
  if (lacksData && type === 'float16' && verification.outputs.some(({ nonFinite }) => nonFinite))
    context.warn(
      'Some values became NaN or infinite in fp16; with --data, the nodes that overflow on it stay in fp32.',
    );
  return verification;
}
