/** Makes a function of a job. It runs in a process of its own, so that it can be stopped at any time and a crash stays there. */
import path from 'node:path';
import type * as z from 'zod';
import type { Job } from '../jobs/job';
import { flagName } from '../jobs/options';
import { launchJob } from '../jobs/process/launch';
import { isObject } from '../protocol/collections';
import { ExitCode, InputError, JobError } from '../protocol/errors';
import type { JobOutcome, JobProgress, OptionValues } from '../protocol/jobs';
import { SUPPLIED_OPTIONS, suppliedLocation } from '../protocol/supplied-data';
import { FunctionSupplier, type SampleFunction } from './samples';

export type Progress = Omit<JobProgress, 'isStopping'>;

export interface Control {
  /** Aborting ends the job and removes its temporary files. The promise then rejects with the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

type WithFunctions<Given> = {
  [Key in keyof Given]: Key extends (typeof SUPPLIED_OPTIONS)[number]
    ? Given[Key] | SampleFunction
    : // A schema that turns numbers into text takes anything, by its type.
      unknown extends Given[Key]
      ? string | number | undefined
      : Given[Key];
};

/** Curried, so that the report's type is named while that of the options follows from the job. */
export function reporting<Report>(): <Schema extends z.ZodObject>(
  job: Job<unknown, Schema>,
) => (options: WithFunctions<z.input<Schema>> & Control) => Promise<Report> {
  return (job) => (options) =>
    // The report crosses from the job process as JSON.
    call(job, options) as Promise<Report>;
}

async function call(job: Job, given: Control): Promise<object> {
  if (!isObject(given satisfies object))
    throw new InputError(`Give ${job.id} one object of options, such as { ${job.fields[0]?.key}: '…' }.`);
  const { signal, onProgress, ...rest } = given;
  signal?.throwIfAborted();
  const { options, functions } = withoutFunctions(job, rest);

  let stop: { reason: unknown } | undefined;
  const cancel = (reason: unknown): void => {
    stop ??= { reason };
    running.cancel();
  };
  const abort = (): void => cancel(signal?.reason);
  const supplier = new FunctionSupplier(functions, cancel);
  const report = (progress: Progress): void => {
    try {
      onProgress?.(progress);
    } catch (error) {
      cancel(error);
    }
  };
  const running = launchJob(
    { job: job.id, options },
    { workerPath: path.join(__dirname, 'worker.js'), supplier, onProgress: report },
  );
  signal?.addEventListener('abort', abort);
  const outcome = await running.outcome;
  signal?.removeEventListener('abort', abort);
  supplier.close();

  // A job may have finished, or have left its best so far, when it is stopped. Its files are then in place.
  if (outcome.status === 'done') return outcome.result.report;
  throw stop || outcome.status === 'cancelled' ? stop?.reason : errorOf(job, outcome);
}

function withoutFunctions(job: Job, given: object): { options: OptionValues; functions: Map<string, SampleFunction> } {
  const functions = new Map<string, SampleFunction>();
  const options: OptionValues = {};
  for (const [key, value] of Object.entries(given) as [string, OptionValues[string] | SampleFunction][]) {
    const takesFunction = SUPPLIED_OPTIONS.some((option) => option === key);
    if (takesFunction && typeof value === 'object')
      throw new InputError(
        `"${key}" takes a path, or a function that returns the samples, since they are read several times.`,
      );
    if (typeof value === 'function' && !takesFunction) throw new InputError(`"${key}" cannot be a function.`);
    if (typeof value === 'function') functions.set(suppliedLocation(key), value);
    if (value !== undefined) options[key] = typeof value === 'function' ? suppliedLocation(key) : value;
  }
  try {
    job.parse(options);
  } catch (error) {
    throw error instanceof JobError ? errorOf(job, error) : error;
  }
  return { options, functions };
}

/** Jobs name options by their flags. Here they go by their keys. */
function errorOf({ fields }: Job, failure: Omit<Extract<JobOutcome, { status: 'failed' }>, 'status'>): JobError {
  const message = failure.message.replace(
    /(?<=^|[ (])(?:--(no-)?([a-z][a-z\d-]*)|-(o)\b)/g,
    (flag, off: unknown, name: unknown, short: unknown) => {
      const field = fields.find(({ key, shortFlag }) => (short ? shortFlag === short : flagName(key) === name));
      return field
        ? `"${field.key}"${off ? ': false' : ''}`
        : flag === '--verbose'
          ? 'the "details" of this error'
          : flag;
    },
  );
  const { exitCode, details } = failure;
  return exitCode === ExitCode.badInput ? new InputError(message, details) : new JobError(message, exitCode, details);
}
