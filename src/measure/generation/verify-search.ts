/** Runs a model with beam search beside the pipeline that it was made from. */
import type { Dataset, Sample } from '../../data/dataset';
import { TOKEN_IDS } from '../../data/folder/decoder-inputs';
import type { GenerationConfig } from '../../data/folder/generation-config';
import { entryOf, partsOf, type Pipeline } from '../../data/folder/pipeline';
import type { DataSettings } from '../../data/settings';
import { hasTokenizer, loadTokenizer, type TextTokenizer } from '../../data/text/tokenizer';
import { Tensor } from '../../ir/tensor';
import { searchFeeds, type SearchSetting } from '../../ops/beam-search';
import { FEWEST_TOKENS, PROMPT_INPUT, SCORES, SEQUENCES } from '../../passes/beam-search/join';
import { formatBytes, formatNumber, formatPercent, plural } from '../../protocol/format';
import type { Context } from '../../runtime/context';
import { RuntimeError, type Session } from '../../runtime/session';
import { OutputMeter } from '../fidelity';
import { certain, gradeOf, worstOf, type Grade, type Limits } from '../grades';
import { Ratio } from '../intervals';
import { sampleRefused } from '../runnable-data';
import { portion, sampleFacts, type TestSamples } from '../test-samples';
import { hasMemoryToRun, unverified, type Subject, type Verification } from '../verify';
import { AGREEMENT, examplesOf, ratesOf, speedOf, type Timing } from './generation-meter';
import { Generator, type Generation, type Transcript } from './generator';
import { failedGeneration, kindOf, namesOf } from './verify-generation';

/** The weights are the same, so a fault in the joining shows on any sample. */
const SAMPLES = { inAll: 8, withBeams: 3 };
const BEAMS = 3;
/** In nats for each token. Activations that are quantized as they come depend a little on the other beams. */
const SCORE_ERROR: Limits = { good: 0.1, tolerated: 0.3, broken: 1 };
/** In nats for each step. Where activations are rounded, another order of the same sums overturns small leads. */
const CLOSE_CALLS = 0.03;

export interface SearchComparison extends TestSamples {
  original: Pipeline;
  result: Subject;
  /** What the result was made with. */
  config: GenerationConfig;
  settings: DataSettings;
}

export async function verifySearch(comparison: SearchComparison, context: Context): Promise<Verification> {
  const { original, result, config, settings, dataset } = comparison;
  const [route] = original.routes;
  const bytes = partsOf({ ...original, routes: [route] }).reduce((sum, part) => sum + part.bytes, result.bytes);
  if (!hasMemoryToRun(bytes)) return unverified(`the two models, of ${formatBytes(bytes)}, do not fit in free memory`);
  const generator = new Generator(original.encoder, route, entryOf(original).path, context.runtime, {}, config);
  try {
    context.progress('Loading both models');
    const tokenizer = hasTokenizer(settings) ? await loadTokenizer(settings) : undefined;
    const refusal = await generator.load().catch((error: unknown) => error);
    if (refusal instanceof RuntimeError) return unverified(`ONNX Runtime cannot load the original (${refusal.reason})`);
    return await context.runtime.withSession(result.source, {}, (session) =>
      new SearchMeter(comparison, generator, session, tokenizer).measure(portion(dataset, 0, SAMPLES.inAll), context),
    );
  } catch (error) {
    return failedGeneration(error);
  } finally {
    await generator.close();
  }
}

class SearchMeter {
  private readonly agreement = new Ratio();
  private readonly scoreError = new Ratio();
  private readonly scores = new OutputMeter(SCORES);
  private readonly texts: { reference: string; result: string }[] = [];
  private readonly times: Timing[] = [];
  /** By how much the original's own tokens led the result's, in nats. */
  private lost = 0;

  constructor(
    private readonly comparison: SearchComparison,
    private readonly generator: Generator,
    private readonly session: Session,
    private readonly tokenizer: TextTokenizer | undefined,
  ) {}

  async measure(samples: Dataset, context: Context): Promise<Verification> {
    const { comparison, texts, times } = this;
    for await (const sample of samples.samples()) {
      context.progress('Verifying', texts.length, samples.count);
      const expected = await this.generator.generate(sample).catch((error) => sampleRefused(error, sample.index));
      if (texts.length < SAMPLES.withBeams) await this.compareScores(sample, expected);
      await this.compareTokens(sample, expected);
    }
    const { verdict, reason } = this.grade();
    return {
      verdict,
      reason,
      loads: true,
      data: sampleFacts(comparison, texts.length, verdict === 'good'),
      outputs: [this.scores.result()],
      generation: {
        kind: kindOf(comparison.original),
        files: namesOf(comparison.original.routes[0]),
        tokens: this.agreement.denominator,
        agreement: this.agreement.share()!,
        ...examplesOf(texts),
        tokensPerSecond: ratesOf(times),
        otherRoutes: [],
      },
      speed: speedOf(times),
      notes: [
        `Texts and speed are those of one beam. The scores are those of the best of ${BEAMS} beams on ${plural(this.scoreError.denominator, 'sample')}, against what the original gives the same text.`,
      ],
    };
  }

  /** One beam must write what the original does. Where it does not, the original is asked about each of its tokens. */
  private async compareTokens(sample: Sample, expected: Generation): Promise<void> {
    const started = performance.now();
    const tokens = (await this.search(sample, expected, {})).tokens.slice(0, expected.tokens.length);
    const after = performance.now() - started;
    const leads =
      tokens.join() === expected.tokens.join() ? [] : await this.leadsOver(sample, { prompt: expected.prompt, tokens });
    for (const lead of leads) this.lost += lead;
    const textOf = (ids: readonly number[]): string => this.tokenizer?.decode(ids) ?? ids.join(' ');
    this.agreement.add(tokens.length - leads.length, tokens.length);
    this.texts.push({ reference: textOf(expected.tokens), result: textOf(tokens) });
    this.times.push({ tokens: expected.tokens.length, before: expected.firstMs + expected.restMs, after });
  }

  /** At each step where the original would pick another token than the dictated one, by how much that one leads. */
  private async leadsOver(sample: Sample, dictated: Transcript): Promise<number[]> {
    const steps: Float32Array[] = [];
    const { likeliest } = await this.generator.generate(sample, { dictated, onStep: (logits) => steps.push(logits) });
    return dictated.tokens.flatMap((token, at) => {
      const [logits, own] = [steps[at]!, likeliest[at]!];
      // A token that leads and is not picked was forbidden.
      return own === token ? [] : logits[token]! > logits[own]! ? Infinity : logits[own]! - logits[token]!;
    });
  }

  /** Several beams exchange their caches. The winner's score shows whether each went on from the right one. */
  private async compareScores(sample: Sample, expected: Generation): Promise<void> {
    const { tokens, score } = await this.search(sample, expected, { num_beams: BEAMS });
    const steps: number[] = [];
    await this.generator.generate(sample, {
      dictated: { prompt: expected.prompt, tokens },
      onStep: (logits) => steps.push(logProbability(logits, tokens[steps.length]!)),
    });
    const mean = steps.reduce((sum, step) => sum + step) / steps.length;
    this.scoreError.add(Number.isFinite(score) ? Math.abs(score - mean) : Infinity);
    this.scores.add(Tensor.vector('float', [mean]), Tensor.vector('float', [score]));
  }

  /** The best text of at most the expected length, with its end token. */
  private async search(
    { feeds: given }: Sample,
    { prompt, tokens: expected }: Transcript,
    settings: Partial<Record<SearchSetting, number>>,
  ): Promise<{ tokens: number[]; score: number }> {
    const { original, config } = this.comparison;
    const start = original.encoder && !this.session.inputNames.includes(PROMPT_INPUT) ? 1 : prompt.length;
    const row = (ids: readonly number[]): Tensor => Tensor.of('int32', [1, ids.length], ids);
    const feeds = searchFeeds({ ...settings, max_length: start + Math.max(FEWEST_TOKENS, expected.length) });
    for (const [name, tensor] of given) {
      const { dims } = tensor;
      feeds.set(name, Tensor.of(TOKEN_IDS.test(name) ? 'int32' : 'float', dims, tensor.values()));
    }
    feeds.set(original.encoder ? PROMPT_INPUT : 'input_ids', row(prompt));
    const outputs = await this.session.run(feeds);
    const sequences = outputs.get(SEQUENCES)!;
    const written = sequences.numbers().slice(start, sequences.dims.at(-1));
    const end = written.findIndex((token) => config.ends.includes(token));
    return { tokens: end < 0 ? written : written.slice(0, end + 1), score: outputs.get(SCORES)!.numbers()[0]! };
  }

  private grade(): Grade {
    const { agreement } = this;
    const [share, error] = [agreement.share()!, this.scoreError.mean(0)!.value];
    const steps = plural(agreement.denominator, 'step');
    const picks = `it picks the original's token at ${formatPercent(share.value)} of ${steps}`;
    const reason =
      share.value === 1
        ? `it writes the same text, token for token over ${steps}`
        : `${picks}, and the others were close calls`;
    return worstOf([
      this.lost <= CLOSE_CALLS * agreement.denominator
        ? certain('good', reason)
        : gradeOf({ value: share.value }, AGREEMENT[kindOf(this.comparison.original)], picks),
      gradeOf(
        { value: error },
        SCORE_ERROR,
        `with ${BEAMS} beams, its scores are off by ${formatNumber(error, 2)} for each token`,
      ),
    ]);
  }
}

function logProbability(logits: Float32Array, token: number): number {
  const peak = logits.reduce((most, logit) => Math.max(most, logit));
  return logits[token]! - peak - Math.log(logits.reduce((sum, logit) => sum + Math.exp(logit - peak), 0));
}
