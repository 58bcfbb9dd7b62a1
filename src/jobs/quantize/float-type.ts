/** `quantize --float-type`. */
import type { Model } from '../../ir/model';
import type { HalfType } from '../../passes/precision/half-type';
import type { OpsetNeed } from '../../protocol/summary';
import type { Target } from '../../quantize/plan/target';
import { halfNeeds } from '../../quantize/schemes/half/converter';
import { halve } from '../half/halve';
import type { JobContext } from '../job-context';
import type { Transformation, TransformInput } from '../transform/transform';
import type { QuantizeOptions } from './job';

const HALF_TYPES: Partial<Record<string, HalfType>> = { fp16: 'float16', bf16: 'bfloat16' };

/** What `--float-type` adds to the needs of a quantization. Only the dynamic mode writes no Q/DQ. */
export function floatTypeNeeds({ floatType = 'fp32', mode }: QuantizeOptions, model: Model): OpsetNeed[] {
  const type = HALF_TYPES[floatType];
  return type ? halfNeeds(type, model, mode !== 'dynamic') : [];
}

/** Converts what a quantization left in float, and takes over its verification. Without the option, it does nothing. */
export async function applyFloatType(
  quantized: Transformation,
  options: QuantizeOptions,
  target: Target,
  { file, dataset, test }: TransformInput,
  context: JobContext,
): Promise<Transformation> {
  const { floatType = 'fp32', mode, minSqnr, maxDrop } = options;
  const type = HALF_TYPES[floatType];
  if (!type) return quantized;
  if ((mode === 'int8' || mode === 'auto') && target.runsHere)
    context.warn(
      `ONNX Runtime's CPU provider makes no integer kernels of Q/DQ with ${floatType} scales; leave out --float-type for speed on a CPU.`,
    );
  const model = quantized.model ?? file.model;
  const half = await halve({ type, model, file, dataset, test, keepIoTypes: true, minSqnr, maxDrop, options }, context);
  return {
    ...quantized,
    model: half.model,
    changes: [...quantized.changes, ...half.changes],
    details: { ...quantized.details, ...half.details },
    sections: [...(quantized.sections ?? []), ...(half.sections ?? [])],
    goal: half.goal,
    verify: half.verify,
  };
}
