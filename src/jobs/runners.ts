import type { JobResult, OptionValues } from '../protocol/jobs';
import type { Job } from './job';
import type { JobContext } from './job-context';
import { quantizeJob } from './quantize/job';
import { runQuantize } from './quantize/run';

type Runner<Options> = (options: Options, context: JobContext) => Promise<JobResult>;

function runner<Options>(job: Job<Options>, run: Runner<Options>): [string, Runner<OptionValues>] {
  return [job.id, (values, context) => run(job.parse(values), context)];
}

/** The code behind each job of the catalog. Only the job process loads this. */
export const RUNNERS = new Map([runner(quantizeJob, runQuantize)]);
