/** How closely one pipeline's text follows another's, and what that comes to. */
import type { TextTokenizer } from '../../data/text/tokenizer';
import { Tensor } from '../../ir/tensor';
import { formatNumber, formatPercent, plural } from '../../protocol/format';
import { editDistance } from '../edit-distance';
import { OutputMeter } from '../fidelity';
import type { GenerationFidelity, TextKind } from '../generation-fidelity';
import { certain, gradeOf, worstOf, type Grade, type Limits } from '../grades';
import { intervalOfMedian, Ratio } from '../intervals';
import { median, type Speed } from '../speed';
import type { Judgement } from '../verdict';
import { agreeingTokens, type Generation } from './generator';

/** docs/folders.md lists these. Where many next tokens would do, more of them are close calls. */
export const AGREEMENT: Record<TextKind, Limits> = {
  transcript: { good: 0.95, tolerated: 0.92, broken: 0.8 },
  answer: { good: 0.95, tolerated: 0.92, broken: 0.8 },
  continuation: { good: 0.9, tolerated: 0.85, broken: 0.6 },
};
const WORD_ERRORS: Limits = { good: 0.05, tolerated: 0.1, broken: 0.25 };
/** In nats for each token. A transcript has few tokens, and this shows damage long before their count does. */
const DIVERGENCE: Limits = { good: 0.02, tolerated: 0.04, broken: 1 };
/** So little leaves no doubt, however few tokens were counted. */
const NEGLIGIBLE_DIVERGENCE = 0.002;
const EXAMPLES = { differing: 3, inAll: 5 };

export interface Runs {
  expected: Generation;
  /** The result, with the original's tokens fed back, and with its own. */
  guided: Generation;
  free: Generation;
  /** The logits of each step of `expected` and of `guided`. */
  reference: readonly Float32Array[];
  logits: readonly Float32Array[];
}

/** The milliseconds that the original and the result took for the tokens of one sample. */
export interface Timing {
  tokens: number;
  before: number;
  after: number;
}

export class GenerationMeter {
  readonly logits = new OutputMeter('logits');
  private readonly agreement = new Ratio();
  private readonly divergence = new Ratio();
  private readonly wordErrors = new Ratio();
  private readonly texts: { reference: string; result: string }[] = [];
  private readonly times: Timing[] = [];

  constructor(
    private readonly kind: TextKind,
    private readonly tokenizer: TextTokenizer | undefined,
    private readonly isBuiltIn: boolean,
  ) {}

  add({ expected, guided, free, reference, logits }: Runs): void {
    const { tokens } = expected;
    this.agreement.add(agreeingTokens(guided), tokens.length);
    this.divergence.add(
      reference.reduce((sum, scores, at) => sum + divergenceOf(scores, logits[at]!), 0),
      tokens.length,
    );
    this.logits.add(stacked(reference), stacked(logits));
    const textOf = ({ tokens: ids }: Generation): string => this.tokenizer?.decode(ids) ?? ids.join(' ');
    const text = { reference: textOf(expected), result: textOf(free) };
    this.texts.push(text);
    if (this.kind === 'transcript' && this.tokenizer) {
      const [said, heard] = [wordsOf(text.reference), wordsOf(text.result)];
      // A model that is caught in a loop has lost one sample, however long it goes on.
      this.wordErrors.add(Math.min(editDistance(said, heard), Math.max(1, said.length)), said.length);
    }
    this.times.push({
      tokens: tokens.length,
      before: expected.firstMs + expected.restMs,
      after: guided.firstMs + guided.restMs,
    });
  }

  get grade(): Grade {
    const { nonFinite } = this.logits.result();
    if (nonFinite) return certain('broken', `${plural(nonFinite, 'logit')} became NaN or infinite`);
    const [agreement, divergence, words] = [this.agreement.share()!, this.divergence.mean(0)!, this.wordErrors.share()];
    const picks = `picks the original's token at ${formatPercent(agreement.value)} of ${plural(this.agreement.denominator, 'step')}`;
    const counted = words
      ? gradeOf(words, WORD_ERRORS, `it differs in ${formatPercent(words.value)} of the words, and ${picks}`)
      : gradeOf(agreement, AGREEMENT[this.kind], `it ${picks}`);
    const sure =
      counted.isUnsure && divergence.value <= NEGLIGIBLE_DIVERGENCE ? certain('good', counted.reason) : counted;
    if (this.kind !== 'transcript') return sure;
    const odds = `the odds of its tokens diverge by ${formatNumber(divergence.value, 2)}, where up to ${DIVERGENCE.good} is good`;
    // The original itself can hardly read synthetic voices or pictures without text, so any change flips words there.
    return this.isBuiltIn
      ? gradeOf(divergence, DIVERGENCE, `${odds}; many words in these samples are close calls`)
      : worstOf([sure, gradeOf(divergence, DIVERGENCE, `${counted.reason}, but ${odds}`)]);
  }

  result(): Omit<GenerationFidelity, 'files' | 'otherRoutes'> {
    return {
      kind: this.kind,
      tokens: this.agreement.denominator,
      agreement: this.agreement.share()!,
      divergence: this.divergence.mean(0)!,
      wordErrors: this.wordErrors.share(),
      tokensPerSecond: ratesOf(this.times),
      ...examplesOf(this.texts),
    };
  }

  speed(): Speed {
    return speedOf(this.times);
  }
}

export function examplesOf(texts: GenerationFidelity['examples']): Pick<GenerationFidelity, 'sameTexts' | 'examples'> {
  const distanceOf = ({ reference, result }: (typeof texts)[number]): number =>
    editDistance(wordsOf(reference), wordsOf(result));
  const differing = texts
    .filter(({ reference, result }) => reference !== result)
    .sort((a, b) => distanceOf(b) - distanceOf(a));
  const same = texts.filter((text) => !differing.includes(text));
  const ordered = [...differing.slice(0, EXAMPLES.differing), ...same, ...differing.slice(EXAMPLES.differing)];
  return { sameTexts: same.length / texts.length, examples: ordered.slice(0, EXAMPLES.inAll) };
}

export function ratesOf(times: readonly Timing[]): GenerationFidelity['tokensPerSecond'] {
  const rate = (side: 'before' | 'after'): number => median(times.map((each) => (1000 * each.tokens) / each[side]));
  return { reference: rate('before'), result: rate('after') };
}

export function speedOf(times: readonly Timing[]): Speed {
  const ratios = times.map(({ before, after }) => before / after);
  // Texts differ in length, so the ratio of two medians could be that of two different samples.
  const [beforeMs, speedup] = [median(times.map(({ before }) => before)), median(ratios)];
  return { beforeMs, afterMs: beforeMs / speedup, speedup, interval: intervalOfMedian(ratios) };
}

/** Kullback and Leibler's, between the probabilities that two rows of logits stand for. */
function divergenceOf(reference: Float32Array, result: Float32Array): number {
  const [top, otherTop] = [peakOf(reference), peakOf(result)];
  let [sum, otherSum, weighted] = [0, 0, 0];
  for (let token = 0; token < reference.length; token++) {
    const [own, other] = [reference[token]! - top, result[token]! - otherTop];
    const odds = Math.exp(own);
    sum += odds;
    otherSum += Math.exp(other);
    if (odds > 0) weighted += odds * (own - other);
  }
  return Math.max(0, weighted / sum + Math.log(otherSum / sum));
}

function peakOf(values: Float32Array): number {
  let peak = -Infinity;
  for (const value of values) if (value > peak) peak = value;
  return peak;
}

function stacked(rows: readonly Float32Array[]): Tensor {
  const width = rows[0]!.length;
  const all = new Float32Array(rows.length * width);
  rows.forEach((row, at) => all.set(row, at * width));
  return Tensor.of('float', [1, rows.length, width], all);
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}]|[\p{L}\p{M}\p{N}']+/gu) ?? [];
}

/** On so few tokens, only a form of the decoder that does not work at all stands out from chance. */
export function judgeGeneration(
  { kind, otherRoutes }: GenerationFidelity,
  { verdict, reason, isUnsure }: Grade,
): Judgement {
  const faulty = otherRoutes.find((route) => route.agreement < AGREEMENT[kind].broken * route.usualAgreement);
  if (!faulty || verdict === 'broken') return { verdict, reason, doubt: isUnsure ? 'few-samples' : undefined };
  return {
    verdict: 'broken',
    reason: `with ${faulty.files.join(' and ')}, it picks the original's token at only ${formatPercent(faulty.agreement)} of ${plural(faulty.tokens, 'step')}`,
  };
}
