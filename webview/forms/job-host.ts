import type { JobPageEvent, JobPageRequests } from '../../src/protocol/job-page';
import type { OptionValues } from '../../src/protocol/jobs';
import { Host } from '../host/host';

export const host = new Host<JobPageRequests, JobPageEvent, { values: OptionValues }>();
