import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { DATA_KIND_KEY, type DataKind } from '../../src/protocol/data-preview';
import { conditionOf, fieldsToShow } from '../../src/protocol/form-fields';
import { appliesTo, isChanged, type JobPageState, type JobSetup } from '../../src/protocol/job-page';
import type { OptionField, OptionValues } from '../../src/protocol/jobs';
import { Disclosure, LinkButton, Notice } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { useAnswer } from '../host/use-answer';
import { Advanced } from './advanced';
import { Field } from './field';
import { Footer, Running } from './footer';
import { host, send } from './job-host';
import { Choices, Runs } from './loop';
import { OutlookCard } from './outlook';
import { SamplePreview, useDataPreview } from './sample-preview';
import { usePausedAnswer } from './use-paused-answer';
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

  // A run ends the process that answers, so the question is asked again after it.
  const question = job.hasOutlook && status.phase === 'editing' ? JSON.stringify(typed) : undefined;
  const outlook = usePausedAnswer(question, () => host.request('job/outlook', typed));
  const resolved = useLatest(outlook.answer?.resolved);

  const fields = fieldsToShow(job.fields, values, resolved);
  const ofData = preview?.kind ? fields.filter(({ appliesWhen }) => appliesWhen?.key === DATA_KIND_KEY) : [];
  const main = fields.filter(({ place }) => place !== 'advanced');
  const first = main.filter((field) => field.question ?? !job.hasOutlook);
  const advanced = fields.filter((field) => field.place === 'advanced' && !ofData.includes(field));
  const dataAtFault = useLatest(ofData.length > 0 && (preview?.problem ?? preview?.warnings[0]) ? true : undefined);
  const hintFor = (some: readonly OptionField[]): string | undefined => {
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
      idle={!appliesTo(field, values)}
      onChange={(value) => onChange({ ...typed, [field.key]: value })}
      pickPath={(folder) => host.request('job/pickPath', { key: field.key, folder })}
    >
      {!appliesTo(field, values) && <p class="muted">This {conditionOf(field, job.fields)}</p>}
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
        {!job.hasOutlook && <p class="job-description">{job.description}</p>}
        <div class="fields" inert={status.phase === 'running'}>
          {first.map(show)}
          {job.hasOutlook && <OutlookCard outlook={outlook.answer} stale={outlook.stale} />}
          {main.filter((field) => !first.includes(field)).map(show)}
          {preview?.kind && ofData.length > 0 && (
            <Disclosure title={DATA_SECTIONS[preview.kind]} hint={hintFor(ofData)} open={dataAtFault ?? false}>
              {ofData.map(show)}
            </Disclosure>
          )}
          {advanced.length > 0 && (
            <Advanced
              all={job.fields.filter((field) => !ofData.includes(field))}
              fields={advanced}
              fault={problem?.key}
              hintFor={hintFor}
              show={show}
            />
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

/** The last value that was defined. Sections and fields must not vanish under the hands of someone who is typing. */
function useLatest<Value>(value: Value | undefined): Value | undefined {
  const latest = useRef<Value>();
  return (latest.current = value ?? latest.current);
}
