/** Reads --tensor-override: a tensor's name, and then KEY=VALUE with the keys of ONNX Runtime's TensorQuantOverrides. */
import * as z from 'zod';
import { InputError } from '../../protocol/errors';
import type { TensorOverride } from '../../quantize/rounding/tensor-override';

const NAME_AND_SETTINGS = /^(.+?)((?:\s+\w+=\S+)+)\s*$/s;

const numbers = (item: z.ZodNumber): z.ZodType<number[], string> =>
  z
    .string()
    .transform((list) => list.split(',').map((part) => (part ? Number(part) : NaN)))
    .pipe(z.array(item));

const SETTINGS = z
  .strictObject({
    quant_type: z
      .string()
      .transform((type) => type.toLowerCase().replace(/^(quanttype\.)?q/, ''))
      .pipe(z.enum(['int8', 'uint8', 'int16', 'uint16'])),
    symmetric: z.stringbool(),
    reduce_range: z.stringbool(),
    rmin: numbers(z.number()),
    rmax: numbers(z.number()),
    scale: numbers(
      z
        .number()
        .min(2 ** -126)
        .max(2 ** 127),
    ),
    zero_point: numbers(z.int()),
    axis: z.string().transform(Number).pipe(z.int()),
  })
  .partial();

const TAKES: Record<string, string> = {
  quant_type: 'int8, uint8, int16 or uint16',
  symmetric: 'true or false',
  reduce_range: 'true or false',
  rmin: 'numbers',
  rmax: 'numbers',
  scale: 'positive numbers',
  zero_point: 'whole numbers',
  axis: 'a whole number',
} satisfies Record<keyof z.output<typeof SETTINGS>, string>;

export function overrideError(tensor: string, problem: string): InputError {
  return new InputError(`--tensor-override for "${tensor}" ${problem}.`);
}

export function tensorOverridesOf(texts: readonly string[] = []): Map<string, TensorOverride> {
  const written = new Map<string, Record<string, string>>();
  for (const text of texts) {
    const [, name, settings] = NAME_AND_SETTINGS.exec(text) ?? [];
    if (!name || !settings)
      throw new InputError(
        `--tensor-override cannot be "${text}"; write it in quotes, as "TENSOR quant_type=uint16 rmax=6".`,
      );
    const entries = [...settings.matchAll(/(\w+)=(\S+)/g)].map(([, key, value]) => [key!, value!] as const);
    written.set(name, { ...written.get(name), ...Object.fromEntries(entries) });
  }
  return new Map([...written].map(([name, settings]) => [name, read(name, settings)]));
}

function read(name: string, written: Record<string, string>): TensorOverride {
  const { data, error } = SETTINGS.safeParse(written);
  if (error) {
    const unknown = Object.keys(written).find((key) => !Object.hasOwn(TAKES, key));
    if (unknown) throw overrideError(name, `has no "${unknown}"; choose from ${Object.keys(TAKES).join(', ')}`);
    const key = String(error.issues[0]?.path[0]);
    throw overrideError(name, `cannot have ${key}=${written[key]}; that takes ${TAKES[key]}`);
  }
  const {
    quant_type: type,
    symmetric,
    reduce_range: reduced,
    rmin: min,
    rmax: max,
    scale,
    zero_point: zeroPoint,
    axis,
  } = data;
  if (Boolean(scale) !== Boolean(zeroPoint)) throw overrideError(name, 'needs scale and zero_point together');
  if (scale && (min ?? max ?? symmetric ?? reduced) !== undefined)
    throw overrideError(name, 'gives a scale, so leave out rmin, rmax, symmetric and reduce_range');
  if (min?.some((low, channel) => low > (max?.[channel % max.length] ?? Infinity)))
    throw overrideError(name, 'has an rmin above its rmax; swap them');
  return { type, symmetric, reduced, min, max, scale, zeroPoint, axis };
}
