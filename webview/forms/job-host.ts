import type { JobPageEvent, JobPageRequests } from '../../src/protocol/job-page';
import { Host, type Arguments } from '../host/host';

export const host = new Host<JobPageRequests, JobPageEvent>();

/** For a request whose effect comes back as an event. */
export function send<Method extends keyof JobPageRequests>(
  method: Method,
  ...params: Arguments<JobPageRequests[Method]['params']>
): void {
  void host.request(method, ...params);
}
