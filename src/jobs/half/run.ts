import { JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';

export function runFp16(): Promise<JobResult> {
  throw new JobError('This job is not built yet.');
}

export function runBf16(): Promise<JobResult> {
  throw new JobError('This job is not built yet.');
}
