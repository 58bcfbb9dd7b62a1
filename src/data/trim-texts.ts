/** Shortens samples of text for refinement, where the model takes one value for each token and any length. */
import { Tensor } from '../ir/tensor';
import type { Dataset, Sample } from './dataset';
import { fixedSize, type ModelInput } from './model-inputs';

/** Enough tokens of a decoder's text for perplexity and for choosing schemes, and quick to run. */
export const SHORT_WINDOW = 128;
/** Padding still shares a scale with the real tokens, so some of it has to be seen. */
const KEPT_PADDING = 2;

/**
 * Cuts most padding off the end: nobody reads the outputs there, so it would tune the model for the wrong tokens.
 * A decoder's windows are also cut to `longestWindow` tokens, since each token has a score for every word.
 */
export function trimTexts(dataset: Dataset, inputs: readonly ModelInput[], longestWindow = Infinity): Dataset {
  const mask = perTokenInputs(inputs).find(({ name }) => /mask/i.test(name));
  if (!mask || !takesAnyLength(inputs)) return dataset;
  return {
    ...dataset,
    async *samples(indices) {
      for await (const sample of dataset.samples(indices))
        yield trimmed(sample, mask.name, sample.tokenIds ? longestWindow : Infinity);
    },
  };
}

export function takesAnyLength(inputs: readonly ModelInput[]): boolean {
  return perTokenInputs(inputs).every(({ shape }) => !fixedSize(shape?.[1]));
}

function perTokenInputs(inputs: readonly ModelInput[]): ModelInput[] {
  return inputs.filter(({ element, shape }) => element.includes('int') && shape?.length === 2);
}

function trimmed(sample: Sample, maskName: string, longest: number): Sample {
  const mask = sample.feeds.get(maskName)!;
  const [rows = 0, length = 0] = mask.dims;
  const used = mask.numbers().reduce((most, value, at) => (value ? Math.max(most, (at % length) + 1) : most), 0);
  const kept = Math.min(used + KEPT_PADDING, longest);
  const isPerToken = ({ dims }: Tensor): boolean => dims.length === 2 && dims[0] === rows && dims[1] === length;
  // Any other input may depend on the length, unless it is an empty cache or a switch.
  const canBeCut = [...sample.feeds.values()].every((tensor) => isPerToken(tensor) || tensor.size <= 1);
  if (used === 0 || kept >= length || !canBeCut) return sample;
  const cut = (tensor: Tensor): Tensor =>
    Tensor.of(
      tensor.type,
      [rows, kept],
      tensor.numbers().filter((_, at) => at % length < kept),
    );
  return {
    ...sample,
    feeds: new Map([...sample.feeds].map(([name, tensor]) => [name, isPerToken(tensor) ? cut(tensor) : tensor])),
    tokenIds: sample.tokenIds?.slice(0, kept),
  };
}
