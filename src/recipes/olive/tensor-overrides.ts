/** ONNX Runtime's TensorQuantOverrides: for each tensor, one object of settings or one for each channel. */
import * as z from 'zod';
import { InputError } from '../../protocol/errors';
import { typed } from './rules';

const CHANNEL = z.record(z.string(), z.unknown());
const BY_CHANNEL = ['rmin', 'rmax', 'scale', 'zero_point'];

function spell(tensor: string, channels: z.output<typeof CHANNEL>[]): string[] {
  const keys = [...new Set(channels.flatMap(Object.keys))];
  if (keys.includes('convert'))
    throw new InputError(`QuantLoupe has no "convert" for "${tensor}"; use a quantize step with "int16Nodes".`);
  const settings = keys.map((key) => {
    const values = channels.flatMap((channel) =>
      key in channel ? JSON.stringify(channel[key]).replaceAll('"', '') : [],
    );
    if (!BY_CHANNEL.includes(key)) {
      if (new Set(values).size > 1) throw new InputError(`All channels of "${tensor}" need the same "${key}".`);
      return `${key}=${values[0]}`;
    }
    if (values.length < channels.length)
      throw new InputError(`Give "${key}" for every channel of "${tensor}", or for none.`);
    return `${key}=${values.join()}`;
  });
  return settings.length > 0 ? [[tensor, ...settings].join(' ')] : [];
}

export const TENSOR_OVERRIDES = typed(
  z.record(z.string(), z.array(CHANNEL)),
  'a list of objects for each tensor',
  (tensors) => {
    const spelt = Object.entries(tensors).flatMap(([tensor, channels]) => spell(tensor, channels));
    return { tensorOverride: spelt.length > 0 ? spelt : undefined };
  },
);
