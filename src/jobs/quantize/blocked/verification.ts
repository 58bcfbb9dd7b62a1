import { LARGEST_INSPECTED, NOT_INSPECTED, unfusedNodes } from '../../../measure/kernels';
import { simulateFloat4 } from '../../../measure/simulate/float4';
import { asFloat4Simulation } from '../../../measure/verify-simulated';
import { verify, type Comparison, type Verification } from '../../../measure/verify';
import { formatList, plural } from '../../../protocol/format';
import type { BlockedSettings } from '../../../quantize/schemes/blocked/settings';
import type { JobContext } from '../../job-context';

const OTHER_DEVICE =
  'This ran on the CPU, which has no fast kernel for this form, so speed was left out; measure it on the device.';

/** Verifies the result, and adds what its figures do and do not say about the kernels that will run it. */
export async function verifyBlocked(
  comparison: Comparison,
  products: readonly string[],
  { family, target, form, columnMajor }: BlockedSettings,
  context: JobContext,
): Promise<Verification> {
  if (family === 'nvfp4') {
    const result = { source: simulateFloat4(comparison.model), bytes: comparison.original.bytes };
    return asFloat4Simulation(await verify({ ...comparison, result }, context));
  }
  const verification = await verify(comparison, context);
  const { speed, notes } = verification;
  if (!speed) return verification;
  if (target !== 'cpu' || columnMajor) return { ...verification, speed: undefined, notes: [...notes, OTHER_DEVICE] };
  if (comparison.result.bytes > LARGEST_INSPECTED) return verification;

  context.progress('Checking the kernels');
  const left = await unfusedNodes(comparison.result.source, context.runtime);
  if (!left) return { ...verification, notes: [...notes, NOT_INSPECTED] };
  const unfused = products.filter((name) => left.has(name));
  const advice = form === 'operator' ? 'leave them in float with --exclude-nodes' : 'try --format qoperator';
  if (unfused.length > 0)
    context.warn(
      `ONNX Runtime dequantizes the weights of ${plural(unfused.length, 'layer')} on every run, which is slow (${formatList(unfused)}); ${advice}.`,
    );
  return { ...verification, unfused };
}
