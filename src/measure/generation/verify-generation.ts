/** Runs two versions of a pipeline side by side, token by token. */
import path from 'node:path';
import type { Dataset } from '../../data/dataset';
import { entryOf, partsOf, type Pipeline, type Route } from '../../data/folder/pipeline';
import { hasTokenizer, loadTokenizer } from '../../data/text/tokenizer';
import type { DataSettings } from '../../data/settings';
import { InputError } from '../../protocol/errors';
import { formatBytes } from '../../protocol/format';
import { RuntimeUnavailableError } from '../../runtime/binding';
import { runtimeNeeds } from '../../runtime/needs';
import type { Context } from '../../runtime/context';
import { releaseMemory } from '../../runtime/memory';
import { RuntimeError } from '../../runtime/session';
import type { RouteFidelity, TextKind } from '../generation-fidelity';
import { isSettled } from '../grades';
import { sampleRefused } from '../runnable-data';
import { affordableSamples, portion, roundsOf, sampleFacts, type TestSamples } from '../test-samples';
import { hasMemoryToRun, unverified, type Verification } from '../verify';
import { GenerationMeter, judgeGeneration } from './generation-meter';
import { agreeingTokens, Generator, type Generation } from './generator';

/** The decoder's weights are read at every step. `bytes` of them, over all samples, take about ten seconds. */
const SAMPLES = { first: 16, fewest: 4, most: 64, effort: 10, bytes: 8e9, ofOtherRoutes: 4 };

export interface PipelineComparison extends TestSamples {
  original: Pipeline;
  /** Its routes are those to check. The first gives the figures. */
  result: Pipeline;
  settings: DataSettings;
  mostSamples?: number;
}

export async function verifyGeneration(comparison: PipelineComparison, context: Context): Promise<Verification> {
  const bytes = [comparison.original, comparison.result]
    .flatMap((pipeline) => partsOf({ ...pipeline, routes: [pipeline.routes[0]] }))
    .reduce((sum, part) => sum + part.bytes, 0);
  if (!hasMemoryToRun(bytes))
    return unverified(`the two pipelines, of ${formatBytes(bytes)}, do not fit in free memory`);
  try {
    return await new SideBySide(comparison, context).run();
  } catch (error) {
    return failedGeneration(error);
  }
}

/** What an error says of the result. One of the original's must have become an InputError. */
export function failedGeneration(error: unknown): Verification {
  if (error instanceof RuntimeUnavailableError) return unverified(`ONNX Runtime is not available (${runtimeNeeds()})`);
  if (error instanceof InputError) return unverified(`the original could not be run token by token. ${error.message}`);
  if (!(error instanceof RuntimeError)) throw error;
  const failure = unverified(`ONNX Runtime cannot ${error.phase} the result (${error.reason})`);
  return { ...failure, verdict: 'broken', loads: error.phase !== 'load' };
}

/** A RuntimeError from here is the result's fault. */
class SideBySide {
  /** By the index of the sample: what the original wrote, and how many of those tokens the result picked. */
  private readonly expected = new Map<number, Generation & { agreeing: number }>();

  constructor(
    private readonly comparison: PipelineComparison,
    private readonly context: Context,
  ) {}

  async run(): Promise<Verification> {
    const { comparison, context } = this;
    const { original, result, settings } = comparison;
    const [usual, ...others] = result.routes;
    const tokenizer = hasTokenizer(settings) ? await loadTokenizer(settings) : undefined;
    const meter = new GenerationMeter(kindOf(original), tokenizer, comparison.dataset.builtIn ?? false);
    const rounds = await this.rounds();
    const [before, after] = [this.generator(original, original.routes[0]), this.generator(result, usual)];
    context.progress('Loading both pipelines');
    try {
      const refusal = await before.load().catch((error: unknown) => error);
      if (refusal instanceof RuntimeError)
        return unverified(`ONNX Runtime cannot load the original (${refusal.reason})`);
      await after.load();
      for (const round of rounds) {
        await this.compare(round, before, after, meter);
        if (isSettled(meter.grade)) break;
      }
    } finally {
      await before.close();
      await after.close();
    }
    const otherRoutes = [];
    for (const route of others)
      otherRoutes.push(await this.checkRoute(route, portion(rounds[0]!, 0, SAMPLES.ofOtherRoutes)));
    const generation = { ...meter.result(), files: namesOf(usual), otherRoutes };
    const outputs = [meter.logits.result()];
    return {
      ...judgeGeneration(generation, meter.grade),
      loads: true,
      data: sampleFacts(comparison, this.expected.size, isSettled(meter.grade)),
      outputs,
      generation,
      speed: meter.speed(),
      notes: ['These are the logits of each step, with the tokens of the original fed to both.'],
    };
  }

  private generator({ encoder }: Pipeline, route: Route): Generator {
    return new Generator(encoder, route, entryOf(this.comparison.original).path, this.context.runtime);
  }

  private async rounds(): Promise<Dataset[]> {
    const { original, dataset, mostSamples } = this.comparison;
    if (mostSamples) return [portion(dataset, 0, mostSamples)];
    const { encoder, routes } = original;
    const ofEncoder = encoder ? await affordableSamples(encoder.model, dataset, SAMPLES.effort) : Infinity;
    const most = Math.max(
      SAMPLES.fewest,
      Math.min(SAMPLES.most, ofEncoder, Math.floor(SAMPLES.bytes / routes[0].next.bytes)),
    );
    return roundsOf(portion(dataset, 0, most), Math.min(most, SAMPLES.first));
  }

  private async compare(samples: Dataset, before: Generator, after: Generator, meter: GenerationMeter): Promise<void> {
    const total = this.expected.size + samples.count;
    for await (const sample of samples.samples()) {
      this.context.progress('Verifying', this.expected.size, total);
      const [reference, logits]: [Float32Array[], Float32Array[]] = [[], []];
      const expected = await before
        .generate(sample, { onStep: (scores) => reference.push(scores) })
        .catch((error: unknown) => sampleRefused(error, sample.index));
      const guided = await after.generate(sample, { dictated: expected, onStep: (scores) => logits.push(scores) });
      const agreeing = agreeingTokens(guided);
      const free =
        agreeing === expected.tokens.length ? guided : await after.generate(sample, { prompt: expected.prompt });
      this.expected.set(sample.index, { ...expected, agreeing });
      meter.add({ expected, guided, free, reference, logits });
      releaseMemory();
    }
  }

  /** The other forms of the decoder hold the same weights, so a few samples show whether they work. */
  private async checkRoute(route: Route, samples: Dataset): Promise<RouteFidelity> {
    const generator = this.generator(this.comparison.result, route);
    let [tokens, agreeing, usual] = [0, 0, 0];
    try {
      for await (const sample of samples.samples()) {
        this.context.progress(`Verifying ${namesOf(route).join(' and ')}`);
        const dictated = this.expected.get(sample.index)!;
        tokens += dictated.tokens.length;
        agreeing += agreeingTokens(await generator.generate(sample, { dictated }));
        usual += dictated.agreeing;
      }
    } finally {
      await generator.close();
    }
    return { files: namesOf(route), tokens, agreement: agreeing / tokens, usualAgreement: usual / tokens };
  }
}

export function namesOf({ first, next }: Route): string[] {
  return [...new Set([first, next])].map((part) => path.basename(part.path));
}

export function kindOf({ encoder }: Pipeline): TextKind {
  if (!encoder) return 'continuation';
  return encoder.model.graph.requiredInputs.some(({ name }) => name === 'input_ids') ? 'answer' : 'transcript';
}
