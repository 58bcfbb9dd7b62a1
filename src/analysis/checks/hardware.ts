/** Whether a quantized model is meant for a CPU, as far as the record of the jobs that made it tells. */
import type { Model } from '../../ir/model';
import { isObject } from '../../protocol/collections';
import { unlessFailed } from '../../protocol/errors';

export type Hardware = 'cpu' | 'accelerator' | 'unknown';

/** The CPU target's name, which finished models have on record. The checks lie below the targets and cannot ask them. */
export const CPU_TARGET = 'cpu';

export function intendedHardware(model: Model): Hardware {
  // A record that cannot be read counts as none.
  const record = unlessFailed((): unknown => JSON.parse(model.getMetadata('quantloupe.quantize') ?? '{}'));
  const { target, floatType = 'fp32' } = isObject(record) && isObject(record.options) ? record.options : {};
  const isHalved = floatType !== 'fp32' || ['fp16', 'bf16'].some((job) => model.getMetadata(`quantloupe.${job}`));
  if (target === undefined) return 'unknown';
  return target === CPU_TARGET && !isHalved ? 'cpu' : 'accelerator';
}
