/** Classes of inputs or of tokens, and the ends of answer spans: does the same one win, and how far do the odds move? */
import type { Sample } from '../../data/dataset';
import type { Tensor } from '../../ir/tensor';
import { formatPercent } from '../../protocol/format';
import { classCount, isNormalised, winner } from '../class-scores';
import { EXACT_DB } from '../error-sums';
import type { OutputFidelity } from '../fidelity';
import {
  AGREEMENT,
  atWorstCheck,
  certain,
  gradeOf,
  NEAR_TIES,
  SQNR,
  worstOf,
  type Grade,
  type Limits,
} from '../grades';
import { formatShare, Ratio, type Estimate } from '../intervals';
import { floatOutputs, measuresOf, tokenMask, type Task, type TaskFinding } from './task';
import { likeliest, type Contrast, type SampleChange } from './contrast';

/**
 * The share of the probability that goes to other classes: the total variation distance. It also estimates how many
 * winners change, so more of it is allowed only where counting has shown that they stay.
 */
const MOVED: Record<'alone' | 'counted', Limits> = {
  alone: { good: 0.02, tolerated: 0.03, broken: 1 },
  counted: { good: 0.05, tolerated: 0.08, broken: 1 },
};
/** With a count below this, the estimate alone does not decide. */
const NEARLY_AGREED = 0.97;
/** In logits. Where winners lead by less on average, the model hardly decides and its probabilities say little. */
const CLEAR_LEAD = 1;
/** Fewer may hold no close call at all. */
const FEWEST_ROWS = 16;
/** Somewhat more winners change than probability moves where several classes are close. */
const HARDLY_MOVED = 0.015;
/** Logits that are masked out have this size or more. */
const MASKED = 1e4;
/** In dB, of logits. */
const CLOSE = { ifDecisive: 25, always: 40 };

export const classes: Task = (clues) => {
  const tallies = floatOutputs(clues).flatMap(([name, tensor]) => {
    const count = classCount(tensor.dims);
    if (count < 2 || tensor.size === 0) return [];
    const values = tensor.floats();
    let normalised = true;
    for (let start = 0; normalised && start < values.length; start += count)
      normalised = isNormalised(values, start, count);
    const isLabelled =
      clues.sample.labels?.length === tensor.size / count && clues.sample.labels.every((label) => label < count);
    const isScores = normalised || isLabelled || clues.isNamed || /logit|^(start|end)_?scores/i.test(name);
    return isScores ? new ClassTally(name, normalised && values.every((value) => value >= 0)) : [];
  });
  if (tallies.length === 0) return undefined;
  return {
    outputs: tallies.map(({ name }) => name),
    add(expected, actual, sample) {
      const changes = tallies.flatMap(
        (tally) => tally.add(expected.get(tally.name)!, actual.get(tally.name)!, sample) ?? [],
      );
      return changes.sort((a, b) => b.amount - a.amount)[0];
    },
    result(outputs) {
      const findings = tallies.flatMap(
        (tally) => tally.finding(outputs.find(({ name }) => name === tally.name)!) ?? [],
      );
      if (findings.length === 0) return 'no scores could be compared';
      findings.sort((a, b) => a.measures[0]!.value - b.measures[0]!.value);
      const grade = worstOf(findings.map((finding) => finding.grade));
      return { ...findings.find((finding) => finding.grade.reason === grade.reason)!, grade };
    },
  };
};

class ClassTally {
  private readonly agreeing = new Ratio();
  private readonly moved = new Ratio();
  private readonly lead = new Ratio();
  private readonly logitNoise = new Ratio();
  private hasTokens = false;

  constructor(
    readonly name: string,
    private readonly isProbability: boolean,
  ) {}

  add(expected: Tensor, actual: Tensor, sample: Sample): SampleChange | undefined {
    const count = classCount(expected.dims);
    if (count < 2) return undefined;
    const rowsOfItem = expected.dims.length > 2 ? expected.size / count / expected.dims[0]! : 1;
    let change: SampleChange | undefined;
    const mask = tokenMask(sample, expected.dims);
    this.hasTokens ||= mask !== undefined;
    const sums = { rows: 0, agreeing: 0, moved: 0, lead: 0, signal: 0, noise: 0 };
    for (let row = 0; row * count < expected.size; row++) {
      if (mask?.[row] === 0) continue;
      const [a, b] = [this.logitsOf(expected, row, count), this.logitsOf(actual, row, count)];
      const [first, other] = [winner(a, 0, count), winner(b, 0, count)];
      if (!Number.isFinite(a[first])) continue;
      const { signal, noise } = centredEnergy(a, b);
      sums.rows++;
      sums.agreeing += Number(first === other);
      const moved = movedShare(a, a[first]!, b, b[other]!);
      sums.moved += moved;
      if (row < rowsOfItem && moved > (change?.amount ?? -1))
        change = { amount: moved, read: () => this.contrast(a, b, moved, mask && row) };
      // A class that is ruled out would make the average infinite.
      sums.lead += Math.min(2 * CLEAR_LEAD, a[first]! - runnerUp(a, first));
      sums.signal += signal;
      sums.noise += noise;
    }
    this.agreeing.add(sums.agreeing, sums.rows);
    this.moved.add(sums.moved, sums.rows);
    this.lead.add(sums.lead, sums.rows);
    this.logitNoise.add(sums.noise, sums.signal);
    return change;
  }

  /** Which end of an answer it scores, if any. */
  private get side(): string | undefined {
    return /^(start|end)/i.exec(this.name)?.[0].toLowerCase();
  }

  private contrast(a: Float32Array, b: Float32Array, moved: number, position: number | undefined): Contrast {
    const kind = this.side ? 'positions' : 'classes';
    const summary = `${formatPercent(moved)} of the probability moves${this.side ? `, for the ${this.side} of the answer` : ''}`;
    return { summary, sides: [likeliest(kind, a), likeliest(kind, b)], position };
  }

  /** Floats keep the smallest probabilities, so their logarithms show what a saturated Softmax hides. */
  private logitsOf(scores: Tensor, row: number, count: number): Float32Array {
    const values = scores.floats(row * count, count);
    return this.isProbability ? values.map((value) => Math.log(Math.max(value, 0))) : values;
  }

  finding(output: OutputFidelity): TaskFinding | undefined {
    const [agreement, moved] = [this.agreeing.share(), this.moved.mean(0, 1)];
    if (!agreement || !moved) return undefined;
    const logits = this.logitNoise.denominator > 0 ? this.logitNoise.sqnr() : undefined;
    const measures = measuresOf(
      ['agreement', 'Same class', 'share', agreement],
      ['divergence', 'Probability moved', 'share', moved],
      ['logitSqnr', 'SQNR of the logits', 'dB', logits],
    );
    return { measures, grade: this.grade(agreement, moved, logits, output) };
  }

  private grade(agreement: Estimate, moved: Estimate, logits: Estimate | undefined, { sqnr }: OutputFidelity): Grade {
    if (sqnr >= EXACT_DB) return certain('good', `"${this.name}" is identical`);
    const [what, of] = this.side
      ? [`${this.side} of the answer`, 'cases']
      : ['class', this.hasTokens ? 'tokens' : 'cases'];
    const reason = `it picks the same ${what} in ${formatShare(agreement, of)}, and ${formatPercent(moved.value)} of the probability moves`;
    if (this.showsRareFlips(agreement, moved, logits)) return certain('good', reason);
    const winners = gradeOf(agreement, AGREEMENT, reason);
    const scores = certain(sqnr >= SQNR.broken ? 'good' : 'broken', reason);
    // Where the scores are close, other winners are near-ties. Where the winners stay, the scores may move a good deal.
    return worstOf([
      sqnr >= NEAR_TIES ? atWorstCheck(winners) : winners,
      agreement.value >= AGREEMENT.good ? atWorstCheck(scores) : scores,
      gradeOf(moved, winners.range[1] === 'good' ? MOVED.counted : MOVED.alone, reason),
    ]);
  }

  /**
   * Counting takes hundreds of samples to show that 2% change class. The probability that moves estimates the same
   * share, and every close call adds to it, whichever way it fell.
   */
  private showsRareFlips(agreement: Estimate, moved: Estimate, logits: Estimate | undefined): boolean {
    if (!logits || agreement.value < NEARLY_AGREED || agreement.interval![1] < AGREEMENT.good) return false;
    const sqnr = logits.interval?.[0] ?? logits.value;
    const isDecisive = this.lead.mean()!.value >= CLEAR_LEAD && this.lead.denominator >= FEWEST_ROWS;
    const isSteady = (moved.interval?.[1] ?? moved.value) <= HARDLY_MOVED;
    return isSteady && sqnr >= (isDecisive ? CLOSE.ifDecisive : CLOSE.always);
  }
}

function runnerUp(logits: Float32Array, first: number): number {
  let best = -Infinity;
  for (let at = 0; at < logits.length; at++) if (at !== first && logits[at]! > best) best = logits[at]!;
  return best;
}

function movedShare(a: Float32Array, topOfA: number, b: Float32Array, topOfB: number): number {
  const [p, q] = [new Float32Array(a.length), new Float32Array(a.length)];
  let [sumOfP, sumOfQ, moved] = [0, 0, 0];
  for (let at = 0; at < a.length; at++) {
    sumOfP += p[at] = Math.exp(a[at]! - topOfA);
    sumOfQ += q[at] = Math.exp(b[at]! - topOfB);
  }
  for (let at = 0; at < a.length; at++) moved += Math.abs(p[at]! / sumOfP - q[at]! / sumOfQ);
  return Number.isNaN(moved) ? 1 : moved / 2;
}

/** Softmax ignores what all logits share. */
function centredEnergy(a: Float32Array, b: Float32Array): { signal: number; noise: number } {
  let [count, sum, squares, errors, errorSquares] = [0, 0, 0, 0, 0];
  for (let at = 0; at < a.length; at++) {
    const [value, error] = [a[at]!, a[at]! - b[at]!];
    if (!(Math.abs(value) < MASKED && Number.isFinite(error))) continue;
    count++;
    sum += value;
    squares += value * value;
    errors += error;
    errorSquares += error * error;
  }
  const spread = (all: number, squared: number): number => Math.max(0, squared - (all * all) / Math.max(count, 1));
  return { signal: spread(sum, squares), noise: spread(errors, errorSquares) };
}
