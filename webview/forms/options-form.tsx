import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { DATA_KIND_KEY, type DataKind } from '../../src/protocol/data-preview';
import { appliesTo, isChanged, type JobPageState, type JobSetup } from '../../src/protocol/job-page';
import type { OptionField, OptionValues } from '../../src/protocol/jobs';
import { Disclosure, LinkButton, Notice } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { useAnswer } from '../host/use-answer';
import { Field } from './field';
import { Footer, Running } from './footer';
import { host, send } from './job-host';
import { Choices, Runs } from './loop';
import { SamplePreview, useDataPreview } from './sample-preview';
import './forms.css';

const DATA_SECTIONS: Record<DataKind, string> = {
  arrays: 'How arrays are read',
  images: 'How images are prepared',
  text: 'How text is prepared',
  audio: 'How sound is prepared',
};

type OptionsFormProps = JobPageState & { setup: JobSetup; onChange: (values: OptionValues) => void };

/** The form of any job, built from its fields. */
export function OptionsForm({ setup, values: typed, status, report, loop, onChange }: OptionsFormProps): JSX.Element {
  const { job, subject } = setup;
  const output = useAnswer(() => host.request('job/output', typed), [typed]).value;
  const { preview, stale, kind } = useDataPreview(job.fields, typed);
  const values: OptionValues = { ...typed, [DATA_KIND_KEY]: kind };
  const problem = status.phase === 'editing' ? status.problem : undefined;

  const fields = job.fields.filter((field) => appliesTo(field, values));
  const ofData = preview?.kind ? fields.filter(({ appliesWhen }) => appliesWhen?.key === DATA_KIND_KEY) : [];
  const advanced = fields.filter((field) => field.place === 'advanced' && !ofData.includes(field));
  const atFault = useEver(advanced.some(({ key }) => key === problem?.key));
  const dataAtFault = useEver(ofData.length > 0 && Boolean(preview?.problem ?? preview?.warnings.length));
  const hintFor = (some: OptionField[]): string | undefined => {
    const count = some.filter((field) => isChanged(field, values)).length;
    return count ? `${count} changed` : undefined;
  };

  const show = (field: OptionField): JSX.Element => (
    <Field
      key={field.key}
      field={field}
      value={values[field.key]}
      changed={field.place === 'advanced' && isChanged(field, values)}
      invalid={field.key === problem?.key}
      onChange={(value) => onChange({ ...typed, [field.key]: value })}
      pickPath={(folder) => host.request('job/pickPath', { key: field.key, folder })}
    >
      {field.key === 'data' && (preview ?? stale) && <SamplePreview preview={preview} stale={stale} />}
    </Field>
  );
  const submit = (event: Event): void => {
    event.preventDefault();
    send('job/run', values);
  };

  return (
    <main class="job-page">
      <header>
        <h1>{job.title}</h1>
        <p class="job-files muted" title={subject.path}>
          {subject.name}
        </p>
      </header>
      <form aria-label={job.title} onSubmit={submit}>
        <p class="job-description">{job.description}</p>
        <div class="fields" inert={status.phase === 'running'}>
          {fields.filter(({ place }) => place !== 'advanced').map(show)}
          {preview?.kind && ofData.length > 0 && (
            <Disclosure title={DATA_SECTIONS[preview.kind]} hint={hintFor(ofData)} open={dataAtFault}>
              {ofData.map(show)}
            </Disclosure>
          )}
          {advanced.length > 0 && (
            <Disclosure title="Advanced" hint={hintFor(advanced)} open={atFault}>
              {[...new Set(advanced.map(({ group }) => group))].map((group) => (
                <fieldset key={group}>
                  {group && <legend>{group}</legend>}
                  {advanced.filter((field) => field.group === group).map(show)}
                </fieldset>
              ))}
            </Disclosure>
          )}
          {loop?.runs && <Runs section={loop.runs} open={false} />}
        </div>
        <Footer>
          {problem && (
            <Notice tone="bad">
              {problem.message}{' '}
              {problem.logged && <LinkButton onClick={() => send('job/showLog')}>Show log</LinkButton>}
            </Notice>
          )}
          {loop && status.phase !== 'running' && <Choices choices={loop.choices} />}
          {status.phase === 'running' ? (
            <Running progress={status.progress} />
          ) : (
            <div class="actions">
              <Button kind="submit">{job.title}</Button>
              {report && <Button onClick={() => send('job/turnTo', 'report')}>Back to report</Button>}
              <span class="muted" role="status">
                {status.phase === 'editing' && status.cancelled
                  ? 'Cancelled. Nothing was written.'
                  : output && `Writes ${output}`}
              </span>
            </div>
          )}
        </Footer>
      </form>
    </main>
  );
}

/** A section that a problem has opened must not close under the hands of someone who is solving it. */
function useEver(condition: boolean): boolean {
  const ever = useRef(false);
  return (ever.current ||= condition);
}
