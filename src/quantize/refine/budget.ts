import { multiplyAdds } from '../../analysis/cost';
import { weightBytesOf } from '../plan/layers';
import type { Survey } from '../plan/survey';

/** Nominal seconds. They follow from the model's size and never from a clock, so every machine makes the same choices. */
const SECONDS = { perWeightByte: 6e-9, perNode: 2e-4, perMultiplyAdd: 2.5e-11, perValue: 4e-10 };

/** What measuring a version of one model costs. */
export class TrialCost {
  readonly load: number;
  readonly sample: number;

  constructor(survey: Survey) {
    const total = <T>(items: Iterable<T>, amount: (item: T) => number | undefined): number =>
      [...items].reduce((sum, item) => sum + (amount(item) ?? 0), 0);
    const work = total(survey.nodes, (node) => multiplyAdds(node, survey.types));
    const values = total(survey.nodes, ({ outputs: [output] }) => output && survey.sizeOf(output));
    this.load =
      total(survey.layers.values(), weightBytesOf) * SECONDS.perWeightByte + survey.nodes.length * SECONDS.perNode;
    this.sample = work * SECONDS.perMultiplyAdd + values * SECONDS.perValue;
  }

  trialsWithin(seconds: number, samples: number): number {
    return Math.floor(seconds / (this.load + samples * this.sample));
  }

  /** Between `fewest` and `most`. */
  samplesWithin(seconds: number, fewest: number, most: number): number {
    return Math.max(fewest, Math.min(most, Math.floor(seconds / this.sample)));
  }
}
