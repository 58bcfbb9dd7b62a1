/** Whether a decoder gives the same scores from its caches, in a padded batch, as in one pass over a whole text. */
import { cacheKey } from '../../data/folder/decoder-inputs';
import { modelInputs } from '../../data/model-inputs';
import { isCache, perToken, textSideInputs } from '../../data/text/text-inputs';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import type { Feeds } from '../../runtime/session';
import { ErrorSums } from '../error-sums';
import type { Runnable } from '../side-by-side';

/** The SQNR in dB of a step after most of the `tokens`, and of one after half of them and as much padding. */
export async function cachedStepSqnr(decoder: Runnable, model: Model, tokens: readonly number[]): Promise<number> {
  const longest = tokens.length - 1;
  const lengths = [longest, Math.ceil(longest / 2)];
  const padded = (row: readonly number[]): number[] => [...Array<number>(longest - row.length).fill(0), ...row];
  const prompts = lengths.map((length) => tokens.slice(0, length));
  const masks = prompts.map((prompt) => padded(prompt.map(() => 1)));

  const whole = await decoder.run(feedsFor(model, [tokens], [tokens.map(() => 1)]));
  const first = await decoder.run(feedsFor(model, prompts.map(padded), masks));
  const next = lengths.map((length) => [tokens[length]!]);
  const step = await decoder.run(
    feedsFor(
      model,
      next,
      masks.map((mask) => [...mask, 1]),
      first,
    ),
  );

  const [expected, actual] = [whole.get('logits')!, step.get('logits')!];
  const width = actual.dims.at(-1)!;
  const sums = new ErrorSums();
  lengths.forEach((length, row) => sums.add(expected.floats(length * width, width), actual.floats(row * width, width)));
  return sums.nonFinite > 0 || sums.skipped > 0 ? 0 : sums.sqnr;
}

type Rows = readonly (readonly number[])[];

/** `masks` cover the cached tokens too, which are in `before`, the outputs of the last step. */
export function feedsFor(model: Model, ids: Rows, masks: Rows, before: Feeds = new Map()): Feeds {
  const caches = new Map([...before].map(([name, tensor]) => [cacheKey(name), tensor]));
  const rules = textSideInputs({});
  const counted = masks.map((mask) => mask.map((_, at) => Math.max(0, at - mask.indexOf(1))));
  return new Map(
    modelInputs(model).map((input): [string, Tensor] => {
      const { name } = input;
      if (name === 'position_ids')
        return [
          name,
          perToken(
            input,
            counted.map((row) => row.slice(-ids[0]!.length)),
          ),
        ];
      const cached = isCache(input) ? caches.get(cacheKey(name)) : undefined;
      const rule = rules.find((each) => each.matches(input));
      return [name, cached ?? rule?.fill(input, { masks, typeIds: [] }) ?? perToken(input, ids)];
    }),
  );
}
