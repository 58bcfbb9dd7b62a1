import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { formatCount, formatNumber, formatPercent } from '../../../src/protocol/format';
import type { ValueId } from '../../../src/protocol/graph';
import type { Distribution, WeightForm, WeightOverview } from '../../../src/protocol/weights';
import { Icon } from '../../controls/icon';
import { Disclosure, Facts, Notice, ProgressBar } from '../../controls/plain';
import { ToolButton } from '../../controls/tool-button';
import { useAnswer } from '../../host/use-answer';
import { host, query } from '../editor-host';
import { HistogramChart } from './histogram-chart';
import { ScaleChart } from './scale-chart';
import { ValuePages } from './value-pages';
import './weight.css';

const FORM_LABELS: Record<WeightForm, string> = { stored: 'Stored', dequantized: 'Dequantized' };

/** The numbers of one weight. Only figures and a page of values reach the page. */
export function WeightView({ value }: { value: ValueId }): JSX.Element {
  const { value: overview, error } = useAnswer(() => query('weight', { value }), [value]);
  if (error) {
    return (
      <div class="panel-head">
        <Notice tone="warning">{error}</Notice>
      </div>
    );
  }
  if (!overview) return <ProgressBar label="Reading the weight" />;

  const forms: WeightForm[] = overview.dequantized ? ['stored', 'dequantized'] : ['stored'];
  const { quantization } = overview;
  return (
    <>
      {overview.stored && (
        <Disclosure title="Distribution">
          <Distributions overview={overview} forms={forms} />
        </Disclosure>
      )}
      {quantization?.scales && (
        <Disclosure title="Scales" hint={quantization.granularity}>
          <ScaleChart plot={quantization.scales} />
        </Disclosure>
      )}
      <Disclosure title="Values">
        <ValuePages value={value} shape={overview.shape} count={overview.count} />
        <div class="weight-exports">
          {forms.map((form) => (
            <button
              key={form}
              type="button"
              class="panel-button"
              aria-label={`Export ${form} values as .npy`}
              onClick={() => void host.request('editor/saveWeight', { value, name: overview.name, form })}
            >
              <Icon name="desktop-download" />
              {forms.length > 1 ? FORM_LABELS[form] : 'Export'} .npy
            </button>
          ))}
        </div>
      </Disclosure>
    </>
  );
}

function Distributions({ overview, forms }: { overview: WeightOverview; forms: WeightForm[] }): JSX.Element {
  const [form, setForm] = useState<WeightForm>('stored');
  const [isLog, setLog] = useState(false);
  const distribution = overview[form];
  const toggle = (label: string, pressed: boolean, onClick: () => void): JSX.Element => (
    <ToolButton key={label} label={label} text={label} pressed={pressed} onClick={onClick} />
  );
  return (
    <div class="weight-section">
      <div class="weight-toggles">
        {forms.length > 1 && forms.map((each) => toggle(FORM_LABELS[each], each === form, () => setForm(each)))}
        <span />
        {toggle('Log counts', isLog, () => setLog(!isLog))}
      </div>
      {distribution?.histogram && <HistogramChart histogram={distribution.histogram} isLog={isLog} />}
      {distribution && <Facts facts={statisticsOf(distribution, overview)} />}
      {overview.notes.map((note) => (
        <p key={note} class="muted">
          {note}
        </p>
      ))}
    </div>
  );
}

function statisticsOf(distribution: Distribution, { examined, quantization }: WeightOverview): [string, string][] {
  const { statistics, zeros, nans, infinities } = distribution;
  const counted = (count: number): string => {
    const share = count / examined;
    return count === 0 ? '0' : `${formatCount(count)} (${share < 0.001 ? '< 0.1%' : formatPercent(share)})`;
  };
  const facts: [string, string | false | undefined][] = [
    ['Minimum', statistics && formatNumber(statistics.min)],
    ['Maximum', statistics && formatNumber(statistics.max)],
    ['Mean', statistics && formatNumber(statistics.mean)],
    ['Std. deviation', statistics && formatNumber(statistics.deviation)],
    ['Zeros', counted(zeros)],
    ['NaN', nans > 0 && counted(nans)],
    ['Infinite', infinities > 0 && counted(infinities)],
    ['Clipped by Q', quantization?.clipped !== undefined && counted(quantization.clipped)],
  ];
  return facts.flatMap(([label, text]): [string, string][] => (text ? [[label, text]] : []));
}
