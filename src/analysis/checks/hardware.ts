/** Whether a quantized model is meant for a CPU, as far as the record of the jobs that made it tells. */
import type { Model } from '../../ir/model';
import { isObject } from '../../protocol/collections';
import { unlessFailed } from '../../protocol/errors';

export type Hardware = 'cpu' | 'accelerator' | 'unknown';

/** The CPU target's name, which finished models have on record. The checks lie below the targets and cannot ask them. */
export const CPU_TARGET = 'cpu';

export function intendedHardware(model: Model): Hardware {
  const { target, floatType = 'fp32' } = recordedOptions(model, 'quantize');
  const isHalved = floatType !== 'fp32' || ['fp16', 'bf16'].some((job) => model.getMetadata(`quantloupe.${job}`));
  if (target === undefined) return 'unknown';
  return target === CPU_TARGET && !isHalved ? 'cpu' : 'accelerator';
}

/** Empty where there is no record, or one that cannot be read. */
function recordedOptions(model: Model, job: string): Record<string, unknown> {
  const record = unlessFailed((): unknown => JSON.parse(model.getMetadata(`quantloupe.${job}`) ?? '{}'));
  return isObject(record) && isObject(record.options) ? record.options : {};
}
