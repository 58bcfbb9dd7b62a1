import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { appliesTo, describeProgress, type JobSetup, type JobStatus } from '../../src/protocol/job-page';
import type { JobProgress, OptionField, OptionValue } from '../../src/protocol/jobs';
import { Disclosure, LinkButton, Notice, ProgressBar } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { useAnswer } from '../host/use-answer';
import { Field, isChanged } from './field';
import { host } from './job-host';
import './forms.css';

interface OptionsFormProps {
  setup: JobSetup;
  status: Exclude<JobStatus, { phase: 'done' }>;
}

/** The form of any job, built from its fields. */
export function OptionsForm({ setup, status }: OptionsFormProps): JSX.Element {
  const [values, setValues] = useState(host.state.values ?? setup.values);
  const output = useAnswer(() => host.request('job/output', values), [values]).value;
  const problem = status.phase === 'editing' ? status.problem : undefined;
  const fields = setup.job.fields.filter((field) => appliesTo(field, values));
  const advanced = fields.filter(({ place }) => place === 'advanced');
  const changed = advanced.filter((field) => isChanged(field, values[field.key])).length;

  const change = (key: string, value: OptionValue | undefined): void =>
    setValues((old) => {
      const next = { ...old, [key]: value };
      host.save({ values: next });
      return next;
    });
  const show = (field: OptionField): JSX.Element => (
    <Field
      key={field.key}
      field={field}
      value={values[field.key]}
      invalid={field.key === problem?.key}
      onChange={(value) => change(field.key, value)}
      pickPath={(folder) => host.request('job/pickPath', { key: field.key, folder })}
    />
  );
  const submit = (event: Event): void => {
    event.preventDefault();
    void host.request('job/run', values);
  };

  return (
    <form aria-label={setup.job.title} onSubmit={submit}>
      <p class="job-description">{setup.job.description}</p>
      <div class="fields" inert={status.phase === 'running'}>
        {fields.filter(({ place }) => place !== 'advanced').map(show)}
        {advanced.length > 0 && (
          <Disclosure title="Advanced" hint={changed ? `${changed} changed` : undefined} open={false}>
            {[...new Set(advanced.map(({ group }) => group))].map((group) => (
              <fieldset key={group}>
                {group && <legend>{group}</legend>}
                {advanced.filter((field) => field.group === group).map(show)}
              </fieldset>
            ))}
          </Disclosure>
        )}
      </div>
      <footer class="form-footer">
        {problem && (
          <Notice tone="bad">
            {problem.message}{' '}
            {problem.logged && <LinkButton onClick={() => void host.request('job/showLog')}>Show log</LinkButton>}
          </Notice>
        )}
        {status.phase === 'running' ? (
          <Running progress={status.progress} />
        ) : (
          <div class="actions">
            <Button kind="submit">{setup.job.title}</Button>
            <span class="muted" role="status">
              {status.cancelled ? 'Cancelled. Nothing was written.' : output && `Writes ${output}`}
            </span>
          </div>
        )}
      </footer>
    </form>
  );
}

function Running({ progress }: { progress: JobProgress }): JSX.Element {
  const { stage, done = 0, total } = progress;
  return (
    <>
      <ProgressBar label={stage} share={total ? done / total : undefined} />
      <div class="actions">
        <Button onClick={() => void host.request('job/cancel')}>Cancel</Button>
        <span>{describeProgress(progress)}</span>
      </div>
    </>
  );
}
