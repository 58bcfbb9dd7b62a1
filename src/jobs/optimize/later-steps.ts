/** A decoder's generated samples have empty caches, and would leave unchecked how a fused attention reads them. */
import type { Dataset } from '../../data/dataset';
import { BRANCH_SWITCH, cacheKey } from '../../data/folder/decoder-inputs';
import { modelInputs } from '../../data/model-inputs';
import { isCache } from '../../data/text/text-inputs';
import type { Model } from '../../ir/model';
import { elementCount, Tensor } from '../../ir/tensor';
import { RuntimeError, type Feeds, type Session } from '../../runtime/session';

/** For every second sample, by its index: the feeds that make it follow a first pass over the same tokens. */
export async function laterSteps(dataset: Dataset, model: Model, session: Session): Promise<Map<number, Feeds>> {
  const steps = new Map<number, Feeds>();
  const caches = modelInputs(model).filter(isCache);
  const outputs = caches.flatMap(
    ({ name }) => session.outputNames.find((output) => cacheKey(output) === cacheKey(name)) ?? [],
  );
  if (caches.length === 0 || outputs.length < caches.length) return steps;
  for await (const { index, feeds } of dataset.samples()) {
    if (index % 2 === 0 || caches.some(({ name }) => feeds.get(name)?.size !== 0)) continue;
    const presents = await session.run(feeds, outputs);
    const step = new Map(caches.map(({ name }, at) => [name, presents.get(outputs[at]!)!]));
    const [mask, branch] = [feeds.get('attention_mask'), feeds.get(BRANCH_SWITCH)];
    if (mask?.dims.length === 2) step.set('attention_mask', ones(mask, [mask.dims[0]!, 2 * mask.dims[1]!]));
    if (branch) step.set(BRANCH_SWITCH, ones(branch, branch.dims));
    try {
      await session.run(new Map([...feeds, ...step]), outputs);
      steps.set(index, step);
    } catch (error) {
      // Some decoders take only one token after a cache, or have too few positions.
      if (!(error instanceof RuntimeError)) throw error;
      break;
    }
  }
  return steps;
}

function ones({ type }: Tensor, dims: readonly number[]): Tensor {
  return Tensor.of(type, dims, new Uint8Array(elementCount(dims)).fill(1));
}
