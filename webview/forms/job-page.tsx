import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { JobStatus } from '../../src/protocol/job-page';
import { Notice } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { useAnswer } from '../host/use-answer';
import { Report } from '../report/report';
import { host } from './job-host';
import { OptionsForm } from './options-form';

/** A job's form, and in its place the report once the job is done. */
export function JobPage(): JSX.Element | null {
  const { value: start, error } = useAnswer(() => host.request('job/setup'), []);
  const [latest, setStatus] = useState<JobStatus>();
  useLayoutEffect(() => host.listen((event) => setStatus(event.status)), []);
  const status = latest ?? start?.status;
  useLayoutEffect(() => {
    if (status?.phase === 'done') window.scrollTo(0, 0);
  }, [status]);
  if (!start || !status) return error ? <Notice tone="bad">{error}</Notice> : null;

  const { job, subject } = start.setup;
  const showModel = (nodes?: string[]): void => void host.request('job/showModel', { nodes });
  return (
    <main class="job-page">
      <header>
        <h1>{status.phase === 'done' ? 'Report' : job.title}</h1>
        <p class="job-files muted" title={subject.path}>
          {status.phase === 'done' ? status.report.title : subject.name}
        </p>
      </header>
      {status.phase === 'done' ? (
        <Report report={status.report} onShowNodes={showModel}>
          {status.wroteModel && (
            <Button icon="type-hierarchy" onClick={() => showModel()}>
              Show result
            </Button>
          )}
          <Button icon="settings" onClick={() => setStatus({ phase: 'editing' })}>
            Change options
          </Button>
        </Report>
      ) : (
        <OptionsForm setup={start.setup} status={status} />
      )}
    </main>
  );
}
