import { runnableSamplesAt } from '../../measure/runnable-data';
import { readModel } from '../../onnx/read-model';
import { JobError, messageOf } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { divideData } from '../data/divide-data';
import { dataLayoutOf } from '../external-data-options';
import type { JobContext } from '../job-context';
import { exitCodeOf } from '../../report/outcome';
import { claimOutput, requireUnchanged } from '../claim-output';
import { stageModel } from '../../files/stage-model';
import { factsOf, REPORT_FORMAT_VERSION } from '../transform/report';
import { requireSound } from '../transform/soundness';
import { targetOf, usualCandidates, type Candidate } from './candidates';
import { isBetter, isParetoBest } from '../../measure/ranking';
import { searchJob, type SearchOptions } from './job';
import type { Measured, SearchReport, Trial } from './report';
import { Trials } from './trials';
import { presentSearch } from './view';
import { isTimedHere } from '../../quantize/plan/target';

class OutOfTime extends Error {}

export function runSearch(options: SearchOptions, context: JobContext): Promise<JobResult> {
  if (!options.data) context.warn('Without sample data only modes that need no calibration were tried.');
  return search(usualCandidates(options), options, context);
}

/** Tries the candidates in order until the budget is spent. The output always holds the best so far. */
export async function search(
  candidates: readonly Candidate[],
  options: SearchOptions,
  context: JobContext,
): Promise<JobResult> {
  const deadline = performance.now() + options.budget * 1000;
  const { runtime } = context;
  context.progress('Reading the model');
  const file = readModel(options.model, { followLinks: options.followLinks });
  requireSound(file);
  const { target, inputs } = claimOutput(searchJob, options, [file], context);
  const divided = await divideData(options, file.model, { learns: true, judges: true }, context);
  const test = await runnableSamplesAt(file, runtime, divided.test);
  const trials = new Trials({ ...options, output: target }, file, test, context);
  if (!isTimedHere(targetOf(options)))
    context.warn(`Speed took no part in the choice, because this machine's CPU says nothing of ${options.target}.`);

  const tried: Trial[] = candidates.map((candidate) => ({ ...trials.describe(candidate), status: 'untried' }));
  const resultWith = (chosen: Measured): JobResult => {
    const measured = tried.filter((trial) => trial.status === 'measured');
    const report: SearchReport = {
      formatVersion: REPORT_FORMAT_VERSION,
      job: searchJob.id,
      input: factsOf(file.model, file.path, file.bytes),
      output: { path: target, bytes: chosen.bytes },
      data: chosen.data,
      prefer: options.prefer,
      chosen,
      candidates: tried.map((trial) => ({
        ...trial,
        chosen: trial === chosen,
        paretoBest: trial.status === 'measured' && isParetoBest(trial, measured),
      })),
      warnings: [...new Set([...context.warnings, ...chosen.warnings])],
    };
    return {
      report,
      view: presentSearch(report),
      exitCode: exitCodeOf(chosen.verdict, chosen.goal),
      outputModel: target,
    };
  };

  let best: Measured | undefined;
  let firstFailure: unknown;
  for (const [index, candidate] of candidates.entries()) {
    const attempt = trials.describe(candidate);
    const progress = (stage: string): void => {
      // The first result is waited for, however short the budget.
      if (best && performance.now() > deadline) throw new OutOfTime();
      context.progress(`${attempt.name}: ${stage}`, index, candidates.length);
    };
    try {
      await trials.try(candidate, progress, async (measured, { model }) => {
        tried[index] = measured;
        requireUnchanged(file);
        if (best && !isBetter(measured, best, options.prefer)) return;
        const placing = { force: options.force || best !== undefined, inputs, ...dataLayoutOf(options) };
        await stageModel(model, target, placing, runtime.scratch).publish();
        context.checkpoint(resultWith((best = measured)));
      });
    } catch (error) {
      if (error instanceof OutOfTime) break;
      requireUnchanged(file);
      // An error after measuring comes from writing the output, and would recur with every candidate.
      if (tried[index]?.status === 'measured') throw error;
      firstFailure ??= error;
      tried[index] = { ...attempt, status: 'failed', error: messageOf(error) };
    }
    if (best) context.checkpoint(resultWith(best));
  }
  if (best) return resultWith(best);
  throw firstFailure instanceof Error ? firstFailure : new JobError('There is no candidate to try; give at least one.');
}
