/** Runs the samples through the float model, for as many layers at a time as fit in a fixed amount of memory. */
import type { Dataset, Sample } from '../../../data/dataset';
import type { Model } from '../../../ir/model';
import type { Tensor } from '../../../ir/tensor';
import { observe } from '../../../measure/observe';
import { inBudget } from '../../../measure/segments';
import type { Context } from '../../../runtime/context';
import type { BlockedWeight } from '../../plan/plan';
import type { Algebra } from '../../rounding/statistics/algebra';
import { Moments } from '../../rounding/statistics/moments';
import { weightMatrix } from './choose';

const GROUP_BYTES = 768 << 20;
/** A Gram matrix grows with the square of this. Wider inputs are cut into equal segments. */
const WIDEST_SEGMENT = 8192;
/** Padding is often most of a batch and all alike. Its outputs are rarely used, but they should not be nonsense. */
const PADDING_FACTOR = 0.25;

/** Weights that multiply the same inputs. */
export interface InputGroup {
  inputs: string[];
  weights: BlockedWeight[];
  channels: number;
}

export interface Collection {
  model: Model;
  dataset: Dataset;
  algebra: Algebra;
  /** Set this where only the channels within a block need to be related. */
  segmentSize?: (weight: BlockedWeight) => number;
  /** How much memory the moments of one pass over the samples may take. */
  groupBytes?: number;
}

/** Gives each group of weights with its moments, which are dropped with their group. The caller may rescale the model meanwhile. */
export async function* collectMoments(
  weights: readonly BlockedWeight[],
  { model, dataset, algebra, segmentSize, groupBytes = GROUP_BYTES }: Collection,
  context: Context,
): AsyncGenerator<[InputGroup, Moments]> {
  const segmentOf = ({ channels, weights: [first] }: InputGroup): number =>
    (first && segmentSize?.(first)) ?? Math.ceil(channels / Math.ceil(channels / WIDEST_SEGMENT));
  const groups = inBudget(
    groupByInput(weights),
    (inputGroup) => Moments.bytesFor(inputGroup.channels, segmentOf(inputGroup)),
    groupBytes,
  );
  for (const [at, group] of groups.entries()) {
    const found = new Map(
      group.map((inputGroup) => [inputGroup, new Moments(inputGroup.channels, segmentOf(inputGroup))]),
    );
    const byInput = new Map<string, Moments[]>();
    for (const [{ inputs }, moments] of found)
      for (const name of inputs) byInput.set(name, [...(byInput.get(name) ?? []), moments]);
    const add = async (name: string, tensor: Tensor, sample: Sample): Promise<void> => {
      for (const moments of byInput.get(name) ?? []) await moments.add(tensor.floats(), algebra, rowFactors(sample));
    };
    const stage = groups.length > 1 ? `Calibrating, part ${at + 1} of ${groups.length}` : 'Calibrating';
    await observe(model, new Set(byInput.keys()), dataset, add, context, stage);
    byInput.clear();
    for (const [inputGroup, moments] of found) {
      await moments.flush(algebra);
      if (moments.skipped)
        context.warn('Some activations were NaN, infinite or huge, and calibration took them as zero; check the data.');
      yield [inputGroup, moments];
      found.delete(inputGroup);
    }
  }
}

function groupByInput(weights: readonly BlockedWeight[]): InputGroup[] {
  const inputGroups = new Map<string, InputGroup>();
  for (const weight of weights) {
    const inputs = [...new Set(weight.products.map((node) => node.input().name))].sort();
    const key = JSON.stringify(inputs);
    if (!inputGroups.get(key)?.weights.push(weight))
      inputGroups.set(key, { inputs, weights: [weight], channels: weightMatrix(weight).rows });
  }
  return [...inputGroups.values()];
}

function rowFactors({ feeds }: Sample): Float32Array | undefined {
  return feeds
    .get('attention_mask')
    ?.floats()
    .map((attended) => (attended ? 1 : PADDING_FACTOR));
}
