import { compareJob } from '../../jobs/compare/job';
import type { Job } from '../../jobs/job';
import type { JobServices } from './job-services';
import { JobSession, type SessionChange } from './job-session';

/** One session for each job and file. */
export class JobSessions {
  readonly all: JobSession[] = [];

  constructor(
    private readonly services: JobServices,
    private readonly onChange: (session: JobSession, change: SessionChange) => void,
  ) {}

  of(job: Job, subject: string): JobSession {
    const known = this.all.find((session) => session.job === job && session.subject === subject);
    if (known) return known;
    const session: JobSession = new JobSession(job, subject, this.services, (change) => this.onChange(session, change));
    this.all.push(session);
    return session;
  }

  /** The finished comparison that judged this model. */
  comparisonOf(model: string): JobSession | undefined {
    return this.all.findLast(({ job, finished }) => job === compareJob && finished?.model === model);
  }
}
