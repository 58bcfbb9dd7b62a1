/** Nobody reads a model's outputs at padding, so a text that is mostly padding would tune it for the wrong tokens. */
import { Tensor } from '../ir/tensor';
import type { Dataset, Sample } from './dataset';
import { fixedSize, type ModelInput } from './model-inputs';

/** Padding still shares a scale with the real tokens, so some of it has to be seen. */
const KEPT_PADDING = 2;

/** Cuts the padding off the end of each sample, where the model takes one value for each token and any length. */
export function withLittlePadding(dataset: Dataset, inputs: readonly ModelInput[]): Dataset {
  const mask = inputs.find(({ name }) => /mask/i.test(name));
  const takesTokens = inputs.every(
    ({ element, shape }) => element.includes('int') && shape?.length === 2 && !fixedSize(shape[1]),
  );
  if (!mask || !takesTokens) return dataset;
  return {
    ...dataset,
    async *samples(indices) {
      for await (const sample of dataset.samples(indices)) yield trimmed(sample, mask.name);
    },
  };
}

function trimmed(sample: Sample, maskName: string): Sample {
  const mask = sample.feeds.get(maskName)!;
  const [rows = 0, length = 0] = mask.dims;
  const used = mask.numbers().reduce((most, value, at) => (value ? Math.max(most, (at % length) + 1) : most), 0);
  const kept = used + KEPT_PADDING;
  const isAligned = [...sample.feeds.values()].every(({ dims }) => dims[0] === rows && dims[1] === length);
  if (used === 0 || kept >= length || !isAligned) return sample;
  const cut = (tensor: Tensor): Tensor =>
    Tensor.of(
      tensor.type,
      [rows, kept],
      tensor.numbers().filter((_, at) => at % length < kept),
    );
  return { ...sample, feeds: new Map([...sample.feeds].map(([name, tensor]) => [name, cut(tensor)])) };
}
