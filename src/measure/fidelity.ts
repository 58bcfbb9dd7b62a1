import { isFloat } from '../ir/element-type';
import type { Tensor } from '../ir/tensor';
import { ChannelGroups, type SmallChannels } from './channel-groups';
import { classCount, ClassScores } from './class-scores';
import { ErrorSums, EXACT_DB } from './error-sums';
import { Ratio, type Interval } from './intervals';

export interface OutputFidelity {
  name: string;
  /** In dB. */
  sqnr: number;
  sqnrInterval?: Interval;
  cosine: number;
  mse: number;
  maxAbsError: number;
  /** For class scores: the share of rows with the same winner. */
  top1Agreement?: number;
  /** For class scores with labels. */
  accuracy?: { reference: number; result: number };
  /** For integers, booleans and strings: the share of elements that are equal. */
  equalShare?: number;
  equalShareInterval?: Interval;
  /** The worst group of channels that are much smaller than the rest of the output. */
  smallChannels?: SmallChannels;
  /** Present, and true, if the reference never gave a finite value to compare with. */
  unmeasured?: boolean;
  /** Why the figures say nothing: it was always empty, zero in both models, not finite, or of another shape. */
  uncompared?: 'empty' | 'zero' | 'not-finite' | 'shape';
  /** Elements that are NaN or infinite in the result only. */
  nonFinite: number;
  /** The share of samples whose two results differ in shape, as lists of detections can. The figures leave them out. */
  shapeMismatches: number;
}

/** Compares one output of two models, sample by sample. */
export class OutputMeter {
  private readonly sums = new ErrorSums();
  private readonly noise = new Ratio();
  private readonly equal = new Ratio();
  private readonly scores: ClassScores;
  private channels: ChannelGroups[] | undefined;
  private discrete = false;
  private samples = 0;
  private mismatches = 0;

  constructor(readonly name: string) {
    this.scores = new ClassScores(/logit/i.test(name));
  }

  add(reference: Tensor, result: Tensor, labels?: readonly number[]): void {
    const { dims } = reference;
    const before = { ...this.sums };
    this.samples++;
    this.discrete = !isFloat(reference.type);
    if (dims.join() !== result.dims.join()) {
      this.mismatches++;
    } else if (reference.type === 'string') {
      const actual = result.strings();
      const matches = reference.strings().map((text, index) => Number(text === actual[index]));
      this.sums.add(
        matches.map(() => 1),
        matches,
      );
    } else {
      const [expected, actual] = [reference.values(), result.values()];
      this.sums.add(expected, actual);
      if (!this.discrete) this.addFloats(dims, expected, actual, labels);
    }
    const { signal, noise, count, differing } = this.sums;
    this.noise.add(noise - before.noise, signal - before.signal);
    this.equal.add(count - before.count - (differing - before.differing), count - before.count);
  }

  private addFloats(
    dims: readonly number[],
    expected: ArrayLike<number>,
    actual: ArrayLike<number>,
    labels?: readonly number[],
  ): void {
    this.scores.add(classCount(dims), expected, actual, labels);
    for (const groups of (this.channels ??= ChannelGroups.forShape(dims))) groups.add(dims, expected, actual);
  }

  private get uncompared(): OutputFidelity['uncompared'] {
    const { count, skipped, signal, noise } = this.sums;
    if (count > 0) return signal === 0 && noise === 0 ? 'zero' : undefined;
    return skipped > 0 ? 'not-finite' : this.mismatches > 0 ? 'shape' : 'empty';
  }

  result(): OutputFidelity {
    const { sqnr, cosine, mse, maxAbsError, nonFinite, differing, count, skipped } = this.sums;
    const { top1Agreement, accuracy } = this.scores;
    const small = top1Agreement === undefined ? (this.channels ?? []).flatMap((groups) => groups.smallGroups()) : [];
    return {
      name: this.name,
      sqnr,
      sqnrInterval: this.noise.sqnr().interval,
      cosine,
      mse,
      maxAbsError,
      top1Agreement,
      accuracy,
      equalShare: this.discrete ? 1 - differing / Math.max(count, 1) : undefined,
      equalShareInterval: this.discrete ? this.equal.share()?.interval : undefined,
      smallChannels: small.sort((a, b) => a.sqnr - b.sqnr)[0],
      unmeasured: (count === 0 && skipped > 0) || undefined,
      uncompared: this.uncompared,
      nonFinite,
      shapeMismatches: this.mismatches / Math.max(this.samples, 1),
    };
  }
}

/** The SQNR of the worst part of the worst float output: the one number that goals and searches go by. */
export function lowestSqnr(outputs: readonly OutputFidelity[]): number {
  const floats = outputs.filter(({ equalShare }) => equalShare === undefined);
  const figures = (floats.length > 0 ? floats : outputs).map(({ sqnr, smallChannels, nonFinite, shapeMismatches }) =>
    nonFinite || shapeMismatches === 1 ? -EXACT_DB : Math.min(sqnr, smallChannels?.sqnr ?? Infinity),
  );
  return Math.min(EXACT_DB, ...figures);
}
