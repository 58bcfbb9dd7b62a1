import type { Job } from './job';
import { benchJob } from './bench/job';
import { calibrateJob } from './calibrate/job';
import { compareJob } from './compare/job';
import { convertOpsetJob } from './convert-opset/job';
import { fp16Job, bf16Job } from './half/job';
import { optimizeJob } from './optimize/job';
import { profileJob } from './profile/job';
import { quantizeJob } from './quantize/job';
import { recipeJob } from './recipe/job';
import { searchJob } from './search/job';
import { tuneJob } from './tune/job';

/** Every job, in the order that help shows them. Each becomes a command and a form. */
export const JOBS: readonly Job[] = [
  quantizeJob,
  calibrateJob,
  compareJob,
  searchJob,
  convertOpsetJob,
  fp16Job,
  bf16Job,
  optimizeJob,
  benchJob,
  profileJob,
  tuneJob,
  recipeJob,
];

export function findJob(id: string): Job | undefined {
  return JOBS.find((job) => job.id === id);
}
