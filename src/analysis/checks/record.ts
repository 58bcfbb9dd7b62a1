/** What a model's metadata says about the job that quantized it. */
import type { Model } from '../../ir/model';
import { isObject } from '../../protocol/collections';
import { unlessFailed } from '../../protocol/errors';

/** The options of that job. A record that cannot be read counts as none. */
export function recordedOptions(model: Model): Record<string, unknown> {
  const record = unlessFailed((): unknown => JSON.parse(model.getMetadata('quantloupe.quantize') ?? '{}'));
  return isObject(record) && isObject(record.options) ? record.options : {};
}

/** Its floats were converted to 16 bits, which is done for an accelerator whatever the target is called. */
export function wasHalved(model: Model): boolean {
  const { floatType = 'fp32' } = recordedOptions(model);
  return floatType !== 'fp32' || ['fp16', 'bf16'].some((job) => model.getMetadata(`quantloupe.${job}`));
}
