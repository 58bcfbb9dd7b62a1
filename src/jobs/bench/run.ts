import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { splitList } from '../../analysis/node-patterns';
import { batchAxes, batchSizeOf } from '../../measure/timing/batch';
import { AS_DEPLOYED, interleave } from '../../measure/timing/interleave';
import { compareTimes, summarize } from '../../measure/timing/statistics';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { ExitCode, JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { RuntimeError, type Session } from '../../runtime/session';
import type { JobContext } from '../job-context';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { measureFootprint } from './footprint-process';
import type { BenchOptions } from './job';
import type { BenchReport, BenchResult } from './report';
import { setupOf } from './setup';
import { presentBench } from './view';
import { atBatchSize, factsOfWorkload, suits, workloadFor, type Workload } from './workload';

interface Loaded {
  file: ModelFile;
  session: Session;
}
type Entrant = Loaded & { workload: Workload };

export async function runBench(options: BenchOptions, context: JobContext): Promise<JobResult> {
  const files = options.models.map((model) => readModel(model, { followLinks: options.followLinks }));
  const loaded: Loaded[] = [];
  const timed: { result: BenchResult; workload: Workload }[] = [];
  try {
    for (const file of files) {
      context.progress('Loading', loaded.length, files.length);
      loaded.push({ file, session: await open(file, context) });
    }
    for (const heat of await heatsOf(await withWorkloads(loaded, options, context), options)) {
      const results = await time(heat, options, context);
      timed.push(...results.map((result, index) => ({ result, workload: heat[index]!.workload })));
    }
  } finally {
    for (const { session } of loaded) await session.close();
  }
  // By now every file is in the system's cache, so that the first model does not pay for the disk alone.
  for (const [index, { result, workload }] of (options.footprint ? timed : []).entries()) {
    context.progress('Measuring load time and memory', index, timed.length);
    Object.assign(result, await measureFootprint(result.model, workload.feeds, options, context));
  }
  const report: BenchReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'bench',
    setup: await setupOf(options),
    results: timed.map(({ result }) => result),
    warnings: context.warnings,
  };
  return { report, view: presentBench(report, files.length), exitCode: ExitCode.done };
}

function open({ path: file }: ModelFile, context: JobContext): Promise<Session> {
  return context.runtime.open(file, AS_DEPLOYED).catch((error: unknown) => {
    throw error instanceof RuntimeError ? new JobError(`ONNX Runtime cannot load ${file}: ${error.reason}`) : error;
  });
}

/** One sample for all the models if there is one that they all take, and else one for each. */
async function withWorkloads(
  loaded: readonly Loaded[],
  options: BenchOptions,
  context: JobContext,
): Promise<Entrant[]> {
  const entrants: Entrant[] = [];
  for (const { file, session } of loaded) {
    const workload = await workloadFor(file, session, options, context);
    if (loaded.every((other) => suits(workload, other.file.model))) {
      const batches = loaded.map((each) => batchSizeOf(workload.feeds, batchAxes(each.file.model)));
      const batch = batches.find((size) => size !== undefined);
      return loaded.map((each) => ({ ...each, workload: { ...workload, batch } }));
    }
    entrants.push({ file, session, workload });
  }
  return entrants;
}

/** The models at each batch size, all tried before any is timed. */
async function heatsOf(entrants: readonly Entrant[], { batch = [] }: BenchOptions): Promise<Entrant[][]> {
  const sizes = [...new Set(splitList(batch).map(Number))].sort((a, b) => a - b);
  const heats: Entrant[][] = [];
  for (const size of sizes.length > 0 ? sizes : [undefined]) {
    const heat: Entrant[] = [];
    for (const { file, session, workload } of entrants)
      heat.push({ file, session, workload: await atBatchSize(workload, size, file, session) });
    heats.push(heat);
  }
  return heats;
}

async function time(heat: readonly Entrant[], options: BenchOptions, context: JobContext): Promise<BenchResult[]> {
  const facts = heat.map(({ workload }) => factsOfWorkload(workload));
  const stage = options.batch ? `Timing batches of ${facts[0]?.batch}` : 'Timing';
  const timers = heat.map(({ session, workload }) => session.time.bind(session, workload.feeds));
  const times = await interleave(timers, options, (percent) => context.progress(stage, percent, 100));
  return heat.map(({ file, workload }, index) => {
    const summary = summarize(times[index]!);
    const alike = isDeepStrictEqual(Object.values(facts[0]!.inputs), Object.values(facts[index]!.inputs));
    if (!alike)
      context.warn(
        `${path.basename(file.path)} takes inputs of other shapes than the first model, so the two are not compared.`,
      );
    return {
      model: file.path,
      bytes: file.bytes,
      ...facts[index]!,
      ...summary,
      throughput: ((workload.batch ?? 1) * 1000) / summary.meanMs,
      comparison: index > 0 && alike ? compareTimes(times[0]!, times[index]!) : undefined,
    };
  });
}
