import { JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';

export function runSearch(): Promise<JobResult> {
  throw new JobError('This job is not built yet.');
}
