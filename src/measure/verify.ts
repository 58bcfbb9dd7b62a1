import { freemem, totalmem } from 'node:os';
import { isQuantized } from '../analysis/quantization/parameters';
import { firstSample, type Dataset } from '../data/dataset';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { formatBytes, formatList } from '../protocol/format';
import { RuntimeUnavailableError } from '../runtime/binding';
import { runtimeNeeds } from '../runtime/needs';
import type { Context } from '../runtime/context';
import { FEW_RUNS, RuntimeError, Session } from '../runtime/session';
import type { GenerationFidelity } from './generation-fidelity';
import type { KernelFacts } from './kernel-facts';
import { withoutCaches } from './language';
import { NEWEST_OPSET_IN_RUNTIME } from './newest-opset';
import { runnableSamples } from './runnable-data';
import { SegmentedModel } from './segmented-model';
import { runSideBySide, type Findings, type Runnable } from './side-by-side';
import { modelAt, NO_KERNEL, openOrStandIn, STAND_IN_NOTE, withStandIn } from './simulate/stand-in';
import { compareSpeed, type Speed } from './speed';
import { drawsRandomNumbers } from './steady-noise';
import type { TaskChoice } from './tasks/names';
import {
  affordableRounds,
  affordableSamples,
  goalSamples,
  portion,
  roundsOf,
  sampleFacts,
  type SampleFacts,
  type SampleSource,
  type TestSamples,
} from './test-samples';
import type { ChangedSamples } from './changed-samples';

/** The runtime keeps a packed copy of many weights beside the mapped file. */
const MEMORY_PER_BYTE = 1.5;
/** With its packed copy, its activations and the job itself. */
const MEMORY_PER_SEGMENT_BYTE = 3;
const RESERVE_ROUNDS = 3;
const SEGMENTS_NOTE = 'Both models were run in segments, since they do not fit in free memory, so speed was left out.';
const NOISE_NOTE = 'The model draws random numbers, and both versions were given the same ones.';

export interface Verification extends Findings, KernelFacts {
  /** Whether the result loads in ONNX Runtime; absent where that was not tried. */
  loads?: boolean;
  data?: SampleFacts;
  /** For a pipeline that was run token by token. */
  generation?: GenerationFidelity;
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
  /** Without any, inputs are generated. */
  dataset?: Dataset;
  /** `data` unless said. */
  source?: SampleSource;
  reserve?: TestSamples['reserve'];
  /** In place of the usual number for a model of this size. */
  mostSamples?: number;
  /** Multiplies the time that the samples may take. */
  effort?: number;
  /** A goal was searched for on these samples, so the same ones are run. */
  searched?: boolean;
  task?: TaskChoice;
  /** The original's file, where `original` is a model that was made from it. */
  home?: string;
  /** Collects the samples that changed most. */
  changed?: ChangedSamples;
}

interface Prepared extends Comparison {
  /** The original's graph. */
  reference: Model;
  isRandom: boolean;
}

interface Loaded {
  session: Runnable;
  standIn: boolean;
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
  const reference = modelAt(comparison.original.source);
  const { original } = comparison;
  const home = comparison.home ?? (typeof original.source === 'string' ? original.source : undefined);
  const isRandom = drawsRandomNumbers(reference) || drawsRandomNumbers(comparison.model);
  return verifyWithin(needed, availableMemory(), { ...comparison, reference, home, isRandom }, context);
}

/** Models that need more than is free run in segments, if those fit. */
async function verifyWithin(
  needed: number,
  free: number,
  comparison: Prepared,
  context: Context,
): Promise<Verification> {
  const inSegments = needed > free;
  const sources = [comparison.original, comparison.result].map(({ source }) =>
    inSegments ? new SegmentedModel(source, context.runtime) : source,
  );
  const fits = (source: SegmentedModel): boolean => source.largestBytes * MEMORY_PER_SEGMENT_BYTE <= free;
  if (!sources.filter((source) => source instanceof SegmentedModel).every(fits)) return shortOfMemory(needed, free);
  context.progress('Loading both models');
  const sessions: Runnable[] = [];
  const open = async (source: Subject['source'] | SegmentedModel): Promise<Loaded | RuntimeError> => {
    try {
      const opened = await (source instanceof SegmentedModel
        ? source.tryLoading()
        : openSteady(source, comparison.isRandom, context));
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
      return unverified(`ONNX Runtime is not available (${runtimeNeeds()})`);
    throw error;
  } finally {
    for (const session of sessions) await session.close();
  }
}

/** Only a model in memory gets steady noise, and the file must be seen to load as it is. */
async function openSteady(source: Subject['source'], isRandom: boolean, { runtime }: Context): Promise<Loaded> {
  if (!isRandom || typeof source !== 'string') return openOrStandIn(runtime, source);
  await withStandIn(runtime, source, FEW_RUNS, () => Promise.resolve());
  return openOrStandIn(runtime, modelAt(source));
}

async function runBoth(
  { session: original, standIn: originalStandIn }: Loaded,
  { session: result, standIn: resultStandIn }: Loaded,
  comparison: Prepared,
  context: Context,
): Promise<Verification> {
  if (original.outputNames.length === 0)
    return unverified('the result loads, but its outputs are sequences or maps, which cannot be compared');
  context.progress('Verifying');
  const { reference, home, task, isRandom, searched, changed } = comparison;
  let test: TestSamples;
  try {
    const { dataset, source = 'data' } = comparison;
    test = await runnableSamples(comparison.model, original, dataset && { dataset, source });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return unverified(`the result loads but was not run. ${error.message.replace(/\.$/, '')}`);
  }
  const { dataset } = test;
  try {
    const rounds = await roundsFor(reference, test.dataset, comparison);
    const quantizes = isQuantized(comparison.model) && !isQuantized(reference);
    const setting = { original: reference, home, task, changed, quantizes, generated: dataset.generated };
    const { findings, times, settled } = await runSideBySide(original, result, rounds, setting, context);
    if (task && task !== 'none' && findings.tasks?.length === 0)
      context.warn(`No output fits --task ${task}, so the outputs were compared as plain numbers.`);
    const { feeds } = await firstSample(dataset);
    context.progress('Timing');
    const simulated = originalStandIn || resultStandIn;
    const isWhole = original instanceof Session && result instanceof Session;
    const speed = isWhole && !simulated ? await compareSpeed(original, result, feeds, times) : undefined;
    const notes = [
      ...notesOnOutputs(original),
      ...(simulated ? [STAND_IN_NOTE] : []),
      ...(isWhole ? [] : [SEGMENTS_NOTE]),
      ...(isRandom ? [NOISE_NOTE] : []),
    ];
    const inputShapes = Object.fromEntries([...feeds].map(([name, { dims }]) => [name, dims]));
    return { ...findings, data: { ...sampleFacts(test, times.length, settled), searched, inputShapes }, speed, notes };
  } catch (error) {
    if (error instanceof RuntimeError)
      return { ...unverified(`ONNX Runtime cannot run the result (${error.reason})`), verdict: 'broken' };
    if (error instanceof InputError && (dataset.generated || dataset.builtIn))
      return unverified(`the original does not run on all ${test.source} inputs; give real ones with --data`);
    throw error;
  }
}

async function roundsFor(reference: Model, dataset: Dataset, comparison: Comparison): Promise<Dataset[]> {
  const { mostSamples, effort, searched, reserve } = comparison;
  if (mostSamples) return [portion(dataset, 0, mostSamples)];
  if (searched) return [await goalSamples(reference, dataset)];
  // More noise would show nothing more.
  const rounds = (await affordableRounds(reference, dataset, effort)).slice(0, dataset.generated ? 1 : undefined);
  if (!reserve || rounds.length > 2) return rounds;
  return [
    ...rounds,
    ...roundsOf(reserve, Math.min(2 * dataset.count, await affordableSamples(reference, reserve))).slice(
      0,
      RESERVE_ROUNDS,
    ),
  ];
}

function notesOnOutputs(session: Runnable): string[] {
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
