import type { JobResult, OptionValues } from '../protocol/jobs';
import type { TransformOptions } from './common-options';
import type { Job } from './job';
import type { JobContext } from './job-context';
import { benchJob } from './bench/job';
import { buildJob } from './build/job';
import { calibrateJob } from './calibrate/job';
import { compareJob } from './compare/job';
import { convertOpsetJob } from './convert-opset/job';
import { fp16Job, bf16Job } from './half/job';
import { optimizeJob } from './optimize/job';
import { profileJob } from './profile/job';
import { quantizeJob } from './quantize/job';
import { searchJob } from './search/job';
import { tuneJob } from './tune/job';
import { exportJob } from './export/job';

type Runner<Options> = (options: Options, context: JobContext) => Promise<JobResult>;

export function runner<Options>(
  job: Job<Options>,
  load: () => Promise<Runner<Options>>,
): [string, Runner<OptionValues>] {
  return [job.id, async (values, context) => (await load())(job.parse(values), context)];
}

/** For a job that turns a file into another, and so a folder too. */
function transformer<Options extends TransformOptions & OptionValues>(
  job: Job<Options>,
  load: () => Promise<Runner<Options>>,
): [string, Runner<OptionValues>] {
  return runner(job, async () => (await import('./folder/transform-folder')).orFolder(job, await load()));
}

/** The code behind each job that can be a step of a recipe. Only the job process has it, and loads the part that it needs. */
export const STEP_RUNNERS = new Map([
  runner(quantizeJob, async () => (await import('./quantize/parts')).quantizeAny),
  runner(calibrateJob, async () => (await import('./calibrate/run')).runCalibrate),
  runner(compareJob, async () => (await import('./compare/folders')).compareAny),
  runner(searchJob, async () => (await import('./search/run')).runSearch),
  transformer(convertOpsetJob, async () => (await import('./convert-opset/run')).runConvertOpset),
  transformer(fp16Job, async () => (await import('./half/run')).runFp16),
  transformer(bf16Job, async () => (await import('./half/run')).runBf16),
  runner(optimizeJob, async () => (await import('./optimize/run')).optimizeAny),
  runner(exportJob, async () => (await import('./export/run')).runExport),
  runner(buildJob, async () => (await import('./build/run')).runBuild),
  runner(benchJob, async () => (await import('./bench/folders')).benchAny),
  runner(profileJob, async () => (await import('./profile/run')).runProfile),
  runner(tuneJob, async () => (await import('./tune/run')).runTune),
]);
