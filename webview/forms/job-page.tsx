import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { JobPageState } from '../../src/protocol/job-page';
import type { OptionValues } from '../../src/protocol/jobs';
import { Notice } from '../controls/plain';
import { useAnswer } from '../host/use-answer';
import { host, send } from './job-host';
import { OptionsForm } from './options-form';
import { ReportPage } from './report-page';

/** A job's form, and in its place the report once the job is done. */
export function JobPage(): JSX.Element | null {
  const { value: start, error } = useAnswer(() => host.request('job/setup'), []);
  const [changes, setChanges] = useState<Partial<JobPageState>>({});
  const merge = (change: Partial<JobPageState>): void => setChanges((old) => ({ ...old, ...change }));
  useLayoutEffect(() => host.listen((event) => event.type === 'state' && merge(event.change)), []);
  if (!start) return error ? <Notice tone="bad">{error}</Notice> : null;

  const state = { ...start, ...changes };
  const { report, status } = state;
  const change = (values: OptionValues): void => {
    merge({ values });
    send('job/change', values);
  };
  return report && (status.phase === 'done' || (status.phase === 'running' && status.again)) ? (
    <ReportPage report={report} status={status} loop={state.loop} />
  ) : (
    <OptionsForm {...state} onChange={change} />
  );
}
