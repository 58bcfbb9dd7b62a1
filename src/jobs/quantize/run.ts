import { JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';

export function runQuantize(): Promise<JobResult> {
  return Promise.reject(new JobError('Quantizing is not built yet.'));
}
