/** Options of an execution provider, and which of them ONNX Runtime's JavaScript binding hands on. */
import * as z from 'zod';
import { InputError } from '../protocol/errors';
import { PROVIDER_NAMES, type ProviderName } from './providers';

/** `KEY=VALUE`, or `PROVIDER.KEY=VALUE` for only one of several providers. */
export const PROVIDER_OPTION = new RegExp(`^(?:(${PROVIDER_NAMES.join('|')})\\.)?(\\w+)=(.+)$`, 's');

export type BindingOptions = Record<string, string | number | boolean | string[]>;
type Kind = [schema: z.ZodType<BindingOptions[string], string>, takes: string];

const COUNT: Kind = [z.string().regex(/^\d+$/).transform(Number), 'a whole number'];
const SWITCH: Kind = [z.stringbool(), 'true or false'];
const TEXT: Kind = [z.string(), 'text'];
const NAMES: Kind = [z.string().transform((names) => names.split(',')), 'names'];

const TAKEN: Record<ProviderName, Record<string, Kind>> = {
  cpu: { useArena: SWITCH },
  cuda: { deviceId: COUNT },
  tensorrt: { deviceId: COUNT },
  directml: { deviceId: COUNT },
  coreml: { coreMlFlags: COUNT },
  webgpu: {
    preferredLayout: TEXT,
    validationMode: TEXT,
    forceCpuNodeNames: NAMES,
    enableRobustness: SWITCH,
    enableMatmulFp32Accumulation: SWITCH,
    storageBufferCacheMode: TEXT,
    uniformBufferCacheMode: TEXT,
    queryResolveBufferCacheMode: TEXT,
    defaultBufferCacheMode: TEXT,
  },
};

/** Those of the user's options that are meant for this provider, as they were written. */
export function optionsFor(provider: ProviderName, given: readonly string[] = []): Record<string, string> {
  const parsed = given.map((text) => PROVIDER_OPTION.exec(text) ?? []);
  return Object.fromEntries(
    parsed.flatMap(([, owner = provider, key, value]) => (owner === provider && key && value ? [[key, value]] : [])),
  );
}

/** The binding passes over all other keys without a word. Python's `device_id` is its `deviceId`. */
export function bindingOptionsFor(
  provider: ProviderName,
  given?: readonly string[],
): { taken: BindingOptions; ignored: string[]; known: string[] } {
  const plain = (key: string): string => key.replaceAll('_', '').toLowerCase();
  const [taken, ignored]: [BindingOptions, string[]] = [{}, []];
  for (const [key, value] of Object.entries(optionsFor(provider, given))) {
    const found = Object.entries(TAKEN[provider]).find(([name]) => plain(name) === plain(key));
    if (!found) {
      ignored.push(key);
      continue;
    }
    const [name, [schema, takes]] = found;
    const { data } = schema.safeParse(value);
    if (data === undefined) throw new InputError(`--provider-option ${key} cannot be "${value}"; it takes ${takes}.`);
    taken[name] = data;
  }
  return { taken, ignored, known: Object.keys(TAKEN[provider]) };
}
