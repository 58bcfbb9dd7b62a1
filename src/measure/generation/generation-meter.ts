/** How closely one pipeline's text follows another's, and what that comes to. */
import type { TextTokenizer } from '../../data/text/tokenizer';
import { Tensor } from '../../ir/tensor';
import { formatPercent, plural } from '../../protocol/format';
import type { Verdict } from '../../protocol/report';
import { editDistance } from '../edit-distance';
import { OutputMeter, type OutputFidelity } from '../fidelity';
import type { GenerationFidelity, TextKind } from '../generation-fidelity';
import { Ratio } from '../intervals';
import { median, type Speed } from '../speed';
import type { Judgement } from '../verdict';
import type { Generation } from './generator';

/** Where many next tokens would do, more of them are close calls. docs/folders.md lists these. */
const AGREEMENT: Record<TextKind, { good: number; broken: number }> = {
  transcript: { good: 0.95, broken: 0.8 },
  answer: { good: 0.95, broken: 0.8 },
  continuation: { good: 0.9, broken: 0.6 },
};
const WORD_ERRORS = { good: 0.03, broken: 0.25 };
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

export class GenerationMeter {
  readonly logits = new OutputMeter('logits');
  private readonly agreement = new Ratio();
  private readonly wordErrors = new Ratio();
  private readonly texts: { reference: string; result: string }[] = [];
  private readonly times: { tokens: number; before: number; after: number }[] = [];

  constructor(
    private readonly kind: TextKind,
    private readonly tokenizer: TextTokenizer | undefined,
  ) {}

  add({ expected, guided, free, reference, logits }: Runs): void {
    const { tokens } = expected;
    this.agreement.add(guided.likeliest.filter((token, at) => token === tokens[at]).length, tokens.length);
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

  /** Whether both ends of the intervals give the same verdict. */
  get isSettled(): boolean {
    const [agreement, errors] = [this.agreement.share()?.interval, this.wordErrors.share()?.interval];
    return (
      agreement !== undefined &&
      grade(this.kind, agreement[0], errors?.[1]) === grade(this.kind, agreement[1], errors?.[0])
    );
  }

  result(): Omit<GenerationFidelity, 'files' | 'otherRoutes'> {
    const { kind, texts } = this;
    const differing = texts.filter(({ reference, result }) => reference !== result);
    const same = texts.filter((text) => !differing.includes(text));
    const rate = (side: 'before' | 'after'): number =>
      median(this.times.map((each) => (1000 * each.tokens) / each[side]));
    return {
      kind,
      tokens: this.agreement.denominator,
      agreement: this.agreement.share()!,
      sameTexts: same.length / texts.length,
      wordErrors: this.wordErrors.share(),
      tokensPerSecond: { reference: rate('before'), result: rate('after') },
      examples: [...differing.slice(0, EXAMPLES.differing), ...same, ...differing.slice(EXAMPLES.differing)].slice(
        0,
        EXAMPLES.inAll,
      ),
    };
  }

  speed(): Speed {
    const [beforeMs, speedup] = [
      median(this.times.map(({ before }) => before)),
      median(this.times.map(({ before, after }) => before / after)),
    ];
    return { beforeMs, afterMs: beforeMs / speedup, speedup };
  }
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

function grade(kind: TextKind, agreement: number, wordErrors = 0): Verdict {
  if (agreement < AGREEMENT[kind].broken || wordErrors > WORD_ERRORS.broken) return 'broken';
  return agreement >= AGREEMENT[kind].good && wordErrors <= WORD_ERRORS.good ? 'good' : 'check';
}

export function judgeGeneration(generation: GenerationFidelity, logits: OutputFidelity): Judgement {
  const { kind, tokens, agreement, wordErrors, otherRoutes } = generation;
  if (logits.nonFinite)
    return { verdict: 'broken', reason: `${plural(logits.nonFinite, 'logit')} became NaN or infinite` };
  const verdict = grade(kind, agreement.value, wordErrors?.value);
  // On so few tokens, only a form that does not work at all stands out from chance.
  const faulty = otherRoutes.find((route) => route.agreement < AGREEMENT[kind].broken * agreement.value);
  if (faulty && verdict !== 'broken')
    return {
      verdict: 'broken',
      reason: `with ${faulty.files.join(' and ')}, it picks the original's token at only ${formatPercent(faulty.agreement)} of ${plural(faulty.tokens, 'step')}`,
    };
  const picks = `picks the original's token at ${formatPercent(agreement.value)} of ${plural(tokens, 'step')}`;
  return {
    verdict,
    reason: wordErrors ? `it differs in ${formatPercent(wordErrors.value)} of the words, and ${picks}` : `it ${picks}`,
  };
}
