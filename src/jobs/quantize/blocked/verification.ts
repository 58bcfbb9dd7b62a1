import { LARGEST_INSPECTED, unfusedNodes } from '../../../measure/kernels';
import { verify, type Comparison, type Verification } from '../../../measure/verify';
import { formatList, plural } from '../../../protocol/format';
import type { BlockedSettings } from '../../../quantize/blocked/settings';
import { simulateFloat4 } from '../../../quantize/blocked/simulate';
import type { JobContext } from '../../job-context';

const SIMULATED =
  'The CPU has no float4 kernels, so these figures are simulated by a float model that rounds the same way; the file itself was not loaded.';
const OTHER_DEVICE =
  'This ran on the CPU, which has no fast kernel for this form, so speed was left out; measure it on the device.';

/** Verifies the result, and adds what its figures do and do not say about the kernels that will run it. */
export async function verifyBlocked(
  usual: Comparison,
  products: readonly string[],
  { family, target, columnMajor }: BlockedSettings,
  context: JobContext,
): Promise<Verification> {
  const simulated = family === 'nvfp4';
  const comparison = simulated
    ? { ...usual, result: { source: simulateFloat4(usual.model), bytes: usual.original.bytes } }
    : usual;
  const verification = await verify(comparison, context);
  const { speed, notes, reason, verdict } = verification;
  if (simulated && verdict === 'unverified') return { ...verification, loads: undefined };
  if (simulated)
    return {
      ...verification,
      reason: `${reason}, in simulation`,
      loads: undefined,
      speed: undefined,
      notes: [...notes, SIMULATED],
    };
  if (!speed) return verification;
  if (target !== 'cpu' || columnMajor) return { ...verification, speed: undefined, notes: [...notes, OTHER_DEVICE] };
  if (comparison.result.bytes > LARGEST_INSPECTED) return verification;

  context.progress('Checking the kernels');
  const left = await unfusedNodes(comparison.result.source, context.runtime);
  const unfused = products.filter((name) => left.has(name));
  if (unfused.length > 0)
    context.warn(
      `ONNX Runtime dequantizes the weights of ${plural(unfused.length, 'layer')} on every run, which is slow (${formatList(unfused)}); try --format qoperator.`,
    );
  return { ...verification, unfused };
}
