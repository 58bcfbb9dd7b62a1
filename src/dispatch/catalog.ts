import type { Job } from '../jobs/job';
import { recipeJob } from '../recipes/job';
import { STEP_JOBS } from '../recipes/step-jobs';
import { checkJob, inspectJob } from '../jobs/read/job';

/** Every job, in the order that help shows them. Each becomes a command and a form. */
export const JOBS: readonly Job[] = [...STEP_JOBS, recipeJob];

/** With those that have no form, and whose commands run in the command line's own process. */
export const ALL_JOBS: readonly Job[] = [inspectJob, checkJob, ...JOBS];

export function findJob(id: string): Job | undefined {
  return JOBS.find((job) => job.id === id);
}
