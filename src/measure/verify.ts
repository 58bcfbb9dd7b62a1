import { freemem, totalmem } from 'node:os';
import { firstSample, spread, type Dataset } from '../data/dataset';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { formatBytes, formatList } from '../protocol/format';
import { RuntimeUnavailableError } from '../runtime/binding';
import type { Context } from '../runtime/context';
import { releaseMemory } from '../runtime/memory';
import { RuntimeError, Session } from '../runtime/session';
import { mayDrawRandomNumbers, nondeterministicOutputs } from './nondeterminism';
import { OutputMeter, type OutputFidelity } from './fidelity';
import { LanguageMeter, logitsOutput, withoutCaches, type LanguageFidelity } from './language';
import { NEWEST_OPSET_IN_RUNTIME } from './newest-opset';
import { generateRunnableData, sampleRefused } from './runnable-data';
import { sampleRun, SegmentedModel } from './segmented-model';
import { NO_KERNEL, openOrStandIn, STAND_IN_NOTE } from './simulate/stand-in';
import { compareSpeed, type Speed } from './speed';
import { judge, type Judgement } from './verdict';

export const GENERATED_SAMPLES = 8;
/** Larger models get fewer samples, so that checking stays a small part of a job. */
const SAMPLES = { fewest: 4, most: 512, modelBytesInAll: 2e9 };
/** The runtime keeps a packed copy of many weights beside the mapped file. */
const MEMORY_PER_BYTE = 1.5;
/** With its packed copy, its activations and the job itself. */
const MEMORY_PER_SEGMENT_BYTE = 3;
const SEGMENTS_NOTE = 'Both models were run in segments, since they do not fit in free memory, so speed was left out.';

export interface Verification extends Judgement {
  /** Whether the result loads in ONNX Runtime; absent where that was not tried. */
  loads?: boolean;
  /** What the figures were measured on. */
  data?: { samples: number; generated: boolean };
  outputs: OutputFidelity[];
  /** For a decoder that was given text. */
  language?: LanguageFidelity;
  speed?: Speed;
  /** Quantized nodes that the runtime left as float operators, where that was looked at. */
  unfused?: string[];
  /** How the check differs from simply running the result, such as a simulation. */
  notes: string[];
}

export interface Subject {
  /** A file, or a model in memory. */
  source: string | Model;
  bytes: number;
}

export interface Comparison {
  original: Subject;
  result: Subject;
  /** The result, or a model with its inputs and opset. */
  model: Model;
  dataset?: Dataset;
  /** In place of the usual number for a model of this size. */
  mostSamples?: number;
}

interface Loaded {
  session: Session | SegmentedModel;
  standIn: boolean;
}

/** `effort` multiplies the time that the samples may take. */
export function affordableSamples(modelBytes: number, effort = 1): number {
  const { fewest, most, modelBytesInAll } = SAMPLES;
  return Math.max(fewest, Math.min(most, Math.floor((effort * modelBytesInAll) / modelBytes)));
}

export function unverified(reason: string): Verification {
  return { verdict: 'unverified', reason, outputs: [], notes: [] };
}

/** Loads the result in ONNX Runtime and runs it beside the original. If it cannot, the report says why. */
export async function verify(comparison: Comparison, context: Context): Promise<Verification> {
  const { opset } = comparison.model;
  if (opset > NEWEST_OPSET_IN_RUNTIME)
    return unverified(`it has opset ${opset}, and ONNX Runtime loads opsets only up to ${NEWEST_OPSET_IN_RUNTIME}`);
  const needed = (comparison.original.bytes + comparison.result.bytes) * MEMORY_PER_BYTE;
  return verifyWithin(needed, availableMemory(), comparison, context);
}

/** Models that need more than is free run in segments, if those fit. */
async function verifyWithin(
  needed: number,
  free: number,
  comparison: Comparison,
  context: Context,
): Promise<Verification> {
  const inSegments = needed > free;
  const sources = [comparison.original, comparison.result].map(({ source }) =>
    inSegments ? new SegmentedModel(source, context.runtime) : source,
  );
  const fits = (source: SegmentedModel): boolean => source.largestBytes * MEMORY_PER_SEGMENT_BYTE <= free;
  if (!sources.filter((source) => source instanceof SegmentedModel).every(fits)) return shortOfMemory(needed, free);
  context.progress('Loading both models');
  const sessions: Loaded['session'][] = [];
  const open = async (source: Subject['source'] | SegmentedModel): Promise<Loaded | RuntimeError> => {
    try {
      const opened = await (source instanceof SegmentedModel
        ? source.tryLoading()
        : openOrStandIn(context.runtime, source));
      sessions.push(opened.session);
      return opened;
    } catch (error) {
      if (error instanceof RuntimeError) return error;
      throw error;
    }
  };
  try {
    const [original, result] = [await open(sources[0]!), await open(sources[1]!)];
    const isRefused = result instanceof RuntimeError || result.standIn;
    // That its segments load does not show that the whole does.
    const loads = inSegments && !isRefused ? undefined : !isRefused;
    if (original instanceof RuntimeError)
      return { ...unverified(`ONNX Runtime cannot load the original (${original.reason})`), loads };
    if (result instanceof RuntimeError) {
      const verdict = original.standIn && NO_KERNEL.test(result.reason) ? 'unverified' : 'broken';
      return { ...unverified(`ONNX Runtime cannot load the result (${result.reason})`), verdict, loads };
    }
    // A twin takes its memory only as it runs, when it may hold every bf16 weight in float32.
    const withTwins = needed + (original.standIn ? 2 * comparison.original.bytes : 0);
    if (!inSegments && withTwins > free) {
      for (const session of sessions.splice(0)) await session.close();
      return { ...(await verifyWithin(withTwins, free, comparison, context)), loads };
    }
    return { ...(await runBoth(original, result, comparison, context)), loads };
  } catch (error) {
    if (error instanceof RuntimeUnavailableError)
      return unverified(`ONNX Runtime is not available on ${process.platform}-${process.arch}`);
    throw error;
  } finally {
    for (const session of sessions) await session.close();
  }
}

async function runBoth(
  { session: original, standIn: originalStandIn }: Loaded,
  { session: result, standIn: resultStandIn }: Loaded,
  comparison: Comparison,
  context: Context,
): Promise<Verification> {
  if (original.outputNames.length === 0)
    return unverified('the result loads, but its outputs are sequences or maps, which cannot be compared');
  context.progress('Verifying');
  let dataset: Dataset;
  try {
    const all = comparison.dataset ?? (await generateRunnableData(comparison.model, original, GENERATED_SAMPLES));
    dataset = spread(all, comparison.mostSamples ?? affordableSamples(comparison.original.bytes));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return unverified(`the result loads but was not run. ${error.message.replace(/\.$/, '')}`);
  }
  try {
    const { outputs, language } = await measureOutputs(original, result, dataset, (done) =>
      context.progress('Verifying', done, dataset.count),
    );
    context.progress('Timing');
    const simulated = originalStandIn || resultStandIn;
    const isWhole = original instanceof Session && result instanceof Session;
    const speed =
      isWhole && !simulated ? await compareSpeed(original, result, (await firstSample(dataset)).feeds) : undefined;
    const { count: samples, generated } = dataset;
    const notes = [
      ...notesOnOutputs(original),
      ...(simulated ? [STAND_IN_NOTE] : []),
      ...(isWhole ? [] : [SEGMENTS_NOTE]),
    ];
    const nondeterministic = mayDrawRandomNumbers(comparison.model)
      ? await nondeterministicOutputs(original, dataset)
      : [];
    return {
      ...judge(outputs, generated, language, nondeterministic),
      data: { samples, generated },
      outputs,
      language,
      speed,
      notes,
    };
  } catch (error) {
    if (error instanceof RuntimeError)
      return { ...unverified(`ONNX Runtime cannot run the result (${error.reason})`), verdict: 'broken' };
    if (error instanceof InputError && dataset.generated)
      return unverified('the original does not run on all generated inputs; give real ones with --data');
    throw error;
  }
}

/** Compares the outputs that both models have. A RuntimeError from here is the result's fault. */
async function measureOutputs(
  original: Loaded['session'],
  result: Loaded['session'],
  dataset: Dataset,
  onProgress?: (done: number) => void,
): Promise<Pick<Verification, 'outputs' | 'language'>> {
  const names = withoutCaches(original).filter((name) => result.outputNames.includes(name));
  const meters = names.map((name) => new OutputMeter(name));
  const [logits, language] = [logitsOutput(names), new LanguageMeter()];
  let done = 0;
  const runOriginal = sampleRun(original, () => dataset.samples(), names, sampleRefused);
  const runResult = sampleRun(result, () => dataset.samples(), names);
  for await (const sample of dataset.samples()) {
    const { labels, tokenIds } = sample;
    onProgress?.(done++);
    const [expected, actual] = [await runOriginal(sample), await runResult(sample)];
    for (const meter of meters) meter.add(expected.get(meter.name)!, actual.get(meter.name)!, labels);
    if (tokenIds && logits) language.add(tokenIds, expected.get(logits)!, actual.get(logits)!);
    releaseMemory();
  }
  return { outputs: meters.map((meter) => meter.result()), language: language.result() };
}

function notesOnOutputs(session: Loaded['session']): string[] {
  const others = session.otherOutputNames.map((name) => `"${name}"`);
  return [
    withoutCaches(session).length < session.outputNames.length && 'Key and value caches were not compared.',
    others.length > 0 && `Sequences and maps cannot be compared, which leaves out ${formatList(others)}.`,
  ].filter((note) => note !== false);
}

function shortOfMemory(needed: number, free: number): Verification {
  return unverified(
    `running both models needs about ${formatBytes(Math.round(needed))} of memory, and ${formatBytes(free)} is free`,
  );
}

export function hasMemoryToRun(modelBytes: number): boolean {
  return modelBytes * MEMORY_PER_BYTE <= availableMemory();
}

function availableMemory(): number {
  // macOS counts its file cache as used, so the free figure means little there.
  const free = process.platform === 'darwin' ? totalmem() * 0.75 : freemem();
  return Math.min(free, process.constrainedMemory() || Infinity);
}
