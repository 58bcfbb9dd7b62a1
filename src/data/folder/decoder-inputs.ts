/** What a decoder is fed at any step of generation. */
import { Tensor } from '../../ir/tensor';
import type { Model } from '../../ir/model';
import { allIndices } from '../dataset';
import { modelInputs, type ModelInput } from '../model-inputs';
import type { DataSettings } from '../settings';
import { dimsOf, repeated } from '../side-inputs';
import { isCache, perToken, textSideInputs } from '../text/text-inputs';

export const TOKEN_IDS = /^(decoder_)?input_ids$/;
export const ENCODER_STATES = 'encoder_hidden_states';
export const ENCODER_MASK = 'encoder_attention_mask';
export const BRANCH_SWITCH = 'use_cache_branch';

export interface Step {
  /** The tokens that are not in the caches yet. */
  tokens: readonly number[];
  /** How many are. */
  cached: number;
  /** What the encoder gave, by the name of the input, and the caches, by `cacheKey`. */
  state: ReadonlyMap<string, Tensor>;
}

/** The same for a cache that is given, such as `present.0.key`, and for the input that takes it back. */
export function cacheKey(name: string): string {
  return name.replace(/^(past_key_values|present_key_values|past|present)/, 'cache');
}

/** Those that no step can fill, such as the embeddings that a multimodal model takes in place of tokens. */
export function unknownInputs(decoder: Model): ModelInput[] {
  const rules = textSideInputs({});
  return modelInputs(decoder).filter(
    (input) =>
      !TOKEN_IDS.test(input.name) && input.name !== ENCODER_STATES && !rules.some((rule) => rule.matches(input)),
  );
}

/** With `isWanted`, only some inputs are filled. */
export function stepFeeder(
  decoder: Model,
  settings: DataSettings,
  isWanted: (name: string) => boolean = () => true,
): (step: Step) => Map<string, Tensor> {
  const [inputs, rules] = [modelInputs(decoder).filter(({ name }) => isWanted(name)), textSideInputs(settings)];
  const fill = (input: ModelInput, { tokens, cached, state }: Step): Tensor => {
    const { name } = input;
    const known = state.get(isCache(input) ? cacheKey(name) : name);
    if (known) return known.type === input.element ? known : Tensor.of(input.element, known.dims, known.values());
    if (TOKEN_IDS.test(name)) return perToken(input, [tokens]);
    if (name === BRANCH_SWITCH) return repeated(input, dimsOf(input, 1), [Number(cached > 0)]);
    if (/position/.test(name)) return perToken(input, [allIndices(tokens.length).map((at) => cached + at)]);
    const length = name === ENCODER_MASK ? (state.get(ENCODER_STATES)?.dims[1] ?? 0) : cached + tokens.length;
    const batch = { masks: [Array<number>(length).fill(1)], typeIds: [tokens.map(() => 0)] };
    return rules.find((rule) => rule.matches(input))!.fill(input, batch);
  };
  return (step) => new Map(inputs.map((input) => [input.name, fill(input, step)]));
}
