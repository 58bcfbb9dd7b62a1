import type { JobResult } from '../../protocol/jobs';
import type { JobContext } from '../job-context';
import { usualCandidates } from './candidates';
import type { SearchOptions } from './job';
import { search } from './search';

export function runSearch(options: SearchOptions, context: JobContext): Promise<JobResult> {
  if (!options.data) context.warn('Without sample data only modes that need no calibration were tried.');
  return search(usualCandidates(options), options, context);
}
