import type { JSX } from 'preact';
import { DATA_KIND_KEY, type DataPreview } from '../../src/protocol/data-preview';
import { formatNumber } from '../../src/protocol/format';
import type { OptionField, OptionValues } from '../../src/protocol/jobs';
import { Notice } from '../controls/plain';
import { host } from './job-host';
import { usePausedAnswer } from './use-paused-answer';
import './sample-preview.css';

const MOST_INPUTS = 4;
/** Holds the place, so that the form's button does not move away under the pointer. */
const AWAITED: DataPreview = { description: 'Reading the first sample…', warnings: [], inputs: [] };

interface PreviewState {
  preview?: DataPreview;
  /** The values have changed since. */
  stale: boolean;
  /** `none` without data, and undefined while it is not known. */
  kind?: string;
}

export function useDataPreview(fields: readonly OptionField[], values: OptionValues): PreviewState {
  const source = fields.find(({ path }) => path === 'data');
  const data = source && values[source.key];
  const relevant = fields.filter(({ group, appliesWhen }) => group === 'Data' || appliesWhen?.key === DATA_KIND_KEY);
  const asked = JSON.stringify([data, ...relevant.map(({ key }) => values[key])]);
  const { answer, stale } = usePausedAnswer(data ? asked : undefined, async () => ({
    data,
    preview: await host.request('job/previewData', values),
  }));
  if (!data) return { stale: false, kind: 'none' };
  const sameData = answer?.data === data;
  const preview = answer?.preview && { ...answer.preview, kind: sameData ? answer.preview.kind : undefined };
  return { preview, stale, kind: preview?.kind };
}

/** The first sample, as the model will get it. */
export function SamplePreview({ preview = AWAITED, stale }: PreviewState): JSX.Element {
  const { problem, description, warnings, inputs, image, tokens } = preview;
  return (
    <section class="sample-preview" aria-label="First sample" aria-busy={stale}>
      {problem === undefined && (
        <div class="sample-card">
          {image && <img src={image} alt="The first sample, resized as the model gets it" />}
          <div>
            <p>{description}</p>
            {inputs.slice(0, MOST_INPUTS).map(({ name, type, shape, range }) => (
              <p key={name} class="mono muted">
                {name} {type}[{shape.join(', ')}]
                {range && `, from ${formatNumber(range.min, 3)} to ${formatNumber(range.max, 3)}`}
              </p>
            ))}
            {inputs.length > MOST_INPUTS && <p class="muted">and {inputs.length - MOST_INPUTS} more inputs</p>}
            {tokens && (
              <ul class="tokens mono" aria-label="Tokens">
                {tokens.map((token, index) => (
                  <li key={index}>{token}</li>
                ))}
              </ul>
            )}
          </div>
        </div>
      )}
      {[problem ?? [], warnings].flat().map((text) => (
        <Notice key={text} tone="warning">
          {text}
        </Notice>
      ))}
    </section>
  );
}
