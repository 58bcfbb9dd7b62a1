import type { JobResult, OptionValues } from '../protocol/jobs';
import type { Job } from './job';
import type { JobContext } from './job-context';
import { benchJob } from './bench/job';
import { runBench } from './bench/run';
import { calibrateJob } from './calibrate/job';
import { runCalibrate } from './calibrate/run';
import { compareJob } from './compare/job';
import { runCompare } from './compare/run';
import { convertOpsetJob } from './convert-opset/job';
import { runConvertOpset } from './convert-opset/run';
import { fp16Job, bf16Job } from './half/job';
import { runFp16, runBf16 } from './half/run';
import { optimizeJob } from './optimize/job';
import { runOptimize } from './optimize/run';
import { profileJob } from './profile/job';
import { runProfile } from './profile/run';
import { quantizeJob } from './quantize/job';
import { runQuantize } from './quantize/run';
import { recipeJob } from './recipe/job';
import { runRecipe } from './recipe/run';
import { searchJob } from './search/job';
import { runSearch } from './search/run';
import { tuneJob } from './tune/job';
import { runTune } from './tune/run';

type Runner<Options> = (options: Options, context: JobContext) => Promise<JobResult>;

function runner<Options>(job: Job<Options>, run: Runner<Options>): [string, Runner<OptionValues>] {
  return [job.id, (values, context) => run(job.parse(values), context)];
}

/** The code behind each job of the catalog. Only the job process loads this. */
export const RUNNERS = new Map([
  runner(quantizeJob, runQuantize),
  runner(calibrateJob, runCalibrate),
  runner(compareJob, runCompare),
  runner(searchJob, runSearch),
  runner(convertOpsetJob, runConvertOpset),
  runner(fp16Job, runFp16),
  runner(bf16Job, runBf16),
  runner(optimizeJob, runOptimize),
  runner(benchJob, runBench),
  runner(profileJob, runProfile),
  runner(tuneJob, runTune),
  runner(recipeJob, runRecipe),
]);
