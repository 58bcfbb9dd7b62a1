/** Whether a quantized model is meant for a CPU, as far as the record of the jobs that made it tells. */
import type { Model } from '../../ir/model';

export type Hardware = 'cpu' | 'accelerator' | 'unknown';

export function intendedHardware(model: Model): Hardware {
  const { target, floatType = 'fp32' } = recordedOptions(model, 'quantize');
  const isHalved = floatType !== 'fp32' || ['fp16', 'bf16'].some((job) => model.getMetadata(`quantloupe.${job}`));
  if (target === undefined) return 'unknown';
  return target === 'cpu' && !isHalved ? 'cpu' : 'accelerator';
}

/** Empty where there is no record, or one that cannot be read. */
function recordedOptions(model: Model, job: string): Record<string, unknown> {
  try {
    const record: unknown = JSON.parse(model.getMetadata(`quantloupe.${job}`) ?? '{}');
    const options = record instanceof Object && 'options' in record ? record.options : undefined;
    return options instanceof Object ? { ...options } : {};
  } catch {
    return {};
  }
}
