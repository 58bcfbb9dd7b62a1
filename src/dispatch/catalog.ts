import type { Job } from '../jobs/job';
import { recipeJob } from '../recipes/job';
import { STEP_JOBS } from '../recipes/step-jobs';

/** Every job, in the order that help shows them. Each becomes a command and a form. */
export const JOBS: readonly Job[] = [...STEP_JOBS, recipeJob];

export function findJob(id: string): Job | undefined {
  return JOBS.find((job) => job.id === id);
}
