import type { Job } from './job';
import { quantizeJob } from './quantize/job';

/** Every job, in the order that help shows them. Each becomes a command and a form. */
export const JOBS: readonly Job[] = [quantizeJob];

export function findJob(id: string): Job | undefined {
  return JOBS.find((job) => job.id === id);
}
