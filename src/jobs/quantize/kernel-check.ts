import { cloneModel } from '../../ir/clone';
import { isFloat } from '../../ir/element-type';
import { LARGEST_INSPECTED, NOT_INSPECTED, unfusedNodes } from '../../measure/kernels';
import { verify, type Comparison, type Verification } from '../../measure/verify';
import { formatList, plural } from '../../protocol/format';
import { guardFloat8 } from '../../quantize/schemes/static/guards';
import type { NodePlacement } from '../../quantize/plan/plan';
import type { Settings } from '../../quantize/plan/settings';
import type { JobContext } from '../job-context';

const SATURATION =
  'On x86 processors without VNNI, uint8 × int8 kernels can saturate and give other results than these; --reduce-range avoids that.';

/** Verifies the result, and adds what its figures do and do not say about the kernels that will run it. */
export async function checkKernels(
  comparison: Comparison,
  nodes: readonly NodePlacement[],
  settings: Settings,
  context: JobContext,
): Promise<Verification> {
  const { target, activations, weights } = settings;
  const verification = await (isFloat(activations.type) && target !== 'cpu' ? verifyGuarded : verify)(
    comparison,
    context,
  );
  const integer = nodes.filter(({ treatment, wide }) => (treatment === 'static' || treatment === 'dynamic') && !wide);
  if (!verification.speed || integer.length === 0) return verification;
  if (target !== 'cpu' || !activations.type.endsWith('int8') || !weights.type.endsWith('int8')) {
    const note = `This ran on the CPU, which has no kernels for the ${target === 'cpu' ? 'chosen types' : `${target} placement`}, so speed was left out; measure it on the device.`;
    return { ...verification, speed: undefined, notes: [...verification.notes, note] };
  }
  const notes = [...verification.notes, ...(weights.type === 'int8' && !weights.reduced ? [SATURATION] : [])];
  if (!settings.calibrated || comparison.result.bytes > LARGEST_INSPECTED) return { ...verification, notes };
  context.progress('Checking the kernels');
  const left = await unfusedNodes(comparison.result.source, context.runtime);
  if (!left) return { ...verification, notes: [...notes, NOT_INSPECTED] };
  const unfused = integer.map(({ name }) => name).filter((name) => left.has(name));
  if (unfused.length > 0)
    context.warn(
      `ONNX Runtime made no integer kernel of ${plural(unfused.length, 'quantized node')}: ${formatList(unfused)}.`,
    );
  return { ...verification, notes, unfused };
}

async function verifyGuarded(comparison: Comparison, context: JobContext): Promise<Verification> {
  const source = cloneModel(comparison.model);
  guardFloat8(source);
  const verification = await verify({ ...comparison, result: { ...comparison.result, source } }, context);
  const note =
    "The CPU provider loads TensorRT's FP8 pattern only with its optimizations off, so a copy that computes the same was run.";
  return { ...verification, loads: undefined, notes: [...verification.notes, note] };
}
