import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { Job } from '../../jobs/job';
import type { JobOutcome, OptionValues } from '../../protocol/jobs';
import type { CalibrationCaches } from '../runs/calibration-caches';
import type { RunHistory } from '../runs/run-history';

const ALREADY_EXISTS = /^(.+) already exists; replace it with --force/;

export interface Attempt {
  job: Job;
  subject: string;
  history: RunHistory;
  caches: CalibrationCaches;
  confirmReplacing: (file: string) => Promise<boolean>;
  launch: (options: OptionValues) => Promise<JobOutcome>;
}

/** Adds what the editor decides for the user: `force` and `cache`. Nothing if the user wants to keep a file. */
export async function attemptRun(options: OptionValues, attempt: Attempt): Promise<JobOutcome | undefined> {
  const { job, subject, history, confirmReplacing } = attempt;
  job.parse(options);
  const output = job.outputOf(options);
  // Do not ask about replacing the input: the job refuses that itself.
  const taken = output && output !== subject ? [output, `${output}.data`].find(existsSync) : undefined;
  // The output of a run in the history can be made again, so it is replaced without asking.
  if (taken && history.originOf(taken)?.original !== subject && !(await confirmReplacing(taken))) return undefined;
  const outcome = await launchWithCache(taken ? { ...options, force: true } : options, attempt);

  // Only the job knows which other files it writes.
  const other = outcome.status === 'failed' && !taken && ALREADY_EXISTS.exec(outcome.message)?.[1];
  if (!other) return outcome;
  return (await confirmReplacing(other)) ? launchWithCache({ ...options, force: true }, attempt) : undefined;
}

/** The user never asked for the cache, so one that is stale or damaged must not fail their run. */
async function launchWithCache(options: OptionValues, { job, caches, launch }: Attempt): Promise<JobOutcome> {
  const cache = await caches.fileFor(job, options).catch(() => undefined);
  if (!cache) return launch(options);
  const outcome = await launch({ ...options, cache });
  if (outcome.status !== 'failed' || !outcome.message.includes(cache)) return outcome;
  await rm(cache, { force: true });
  return launch(options);
}
