/** How the figures of a verification read in a report. */
import { EXACT_DB } from '../measure/error-sums';
import type { OutputFidelity } from '../measure/fidelity';
import type { Speed } from '../measure/speed';
import { judgeOutput } from '../measure/verdict';
import type { SampleFacts, SampleSource } from '../measure/test-samples';
import type { Verification } from '../measure/verify';
import { formatBytes, formatMilliseconds, formatNumber, formatPercent, formatWhole, plural } from '../protocol/format';
import type { Figure, Section } from '../protocol/report';
import { generationFigures } from './generation-view';
import { rowTone, VERDICTS } from './outcome';

/** Ratios nearer to 1 than this are within what timing can tell apart. */
const SAME_SPEED = 1.05;
const SAME_SIZE = 1.005;

export function formatDecibels(sqnr: number): string {
  return sqnr >= EXACT_DB ? 'exact' : `${sqnr.toFixed(1)} dB`;
}

function ratioFigure(
  label: string,
  ratio: number,
  same: number,
  [better, worse]: [string, string],
  detail: string,
): Figure {
  if (ratio < same && ratio > 1 / same) return { label, value: 'about the same', detail };
  const size = Math.max(ratio, 1 / ratio).toFixed(2);
  return ratio > 1
    ? { label, value: `${size}× ${better}`, detail, tone: 'good' }
    : { label, value: `${size}× ${worse}`, detail, tone: 'warning' };
}

export function sizeFigure(before: number, after: number): Figure {
  return ratioFigure(
    'Size',
    before / after,
    SAME_SIZE,
    ['smaller', 'larger'],
    `${formatBytes(before)} → ${formatBytes(after)}`,
  );
}

function speedFigure({ speedup, beforeMs, afterMs }: Speed): Figure {
  return ratioFigure(
    'Speed',
    speedup,
    SAME_SPEED,
    ['faster', 'slower'],
    `${formatMilliseconds(beforeMs)} → ${formatMilliseconds(afterMs)}`,
  );
}

export function verificationFigures(verification: Verification): Figure[] {
  const { outputs, language, speed, verdict } = verification;
  const floats = outputs.filter(({ equalShare }) => equalShare === undefined);
  const [lowest] = (floats.length > 0 ? floats : outputs).toSorted((a, b) => a.sqnr - b.sqnr);
  const accuracy = outputs.find((output) => output.accuracy)?.accuracy;
  const figures = generationFigures(verification);
  if (lowest) {
    const { sqnr, top1Agreement, cosine } = lowest;
    const detail =
      top1Agreement === undefined
        ? `SQNR; cosine ${cosine.toFixed(4)}`
        : `SQNR; same class in ${formatPercent(top1Agreement)}`;
    figures.push({ label: 'Fidelity', value: formatDecibels(sqnr), detail, tone: VERDICTS[verdict].tone });
  }
  if (accuracy) {
    const [before, after] = [formatPercent(accuracy.reference), formatPercent(accuracy.result)];
    figures.push({ label: 'Accuracy', value: after, detail: `${before} → ${after}` });
  }
  if (language) {
    const [before, after] = [formatNumber(language.perplexity.reference), formatNumber(language.perplexity.result)];
    figures.push({ label: 'Perplexity', value: after, detail: `${before} → ${after}` });
  }
  return speed ? [...figures, speedFigure(speed)] : figures;
}

const CAVEATS: Partial<Record<SampleSource, string>> = {
  generated: ' These figures come from generated inputs and are only indicative; give real data to be sure.',
  'built-in': ' This was measured on built-in samples.',
  calibration: ' The same samples shaped the result, so the figures may flatter it; give more, or --test-data.',
};

function samplesNote({ samples, available, source, description, stopped, searched }: SampleFacts): string {
  const all = {
    'test-data': `${plural(available, 'sample')} of the test data`,
    'held-out': `${plural(available, 'sample')} held out from the data`,
    data: plural(available, 'sample'),
    calibration: plural(available, 'calibration sample'),
    'built-in': description,
    generated: description,
  }[source];
  const why = stopped === 'settled' ? 'which settled the verdict' : 'since more would take long';
  const which = stopped ? `${formatWhole(samples)} of ${all}, ${why}` : all;
  return `Measured on ${which}.${searched ? ' The search was steered by the same samples.' : ''}`;
}

export function verificationHeadline({ verdict, reason, data }: Verification): string {
  const basis = data && verdict !== 'unverified' ? (CAVEATS[data.source] ?? '') : '';
  const opening = {
    good: 'The result agrees with the original',
    check: 'Check the result on your task',
    broken: 'The result is broken',
    unverified: 'The result was not verified',
  };
  return `${opening[verdict]}: ${reason.replace(/\.$/, '')}.${basis}`;
}

export function outputsSection({ outputs, data, notes }: Verification): Section[] {
  if (outputs.length === 0 || !data) return [];
  const agreementOf = (output: OutputFidelity): number | undefined => output.top1Agreement ?? output.equalShare;
  const columns: [string, (output: OutputFidelity) => string | undefined][] = [
    ['SQNR', ({ sqnr }) => formatDecibels(sqnr)],
    ['Small channels', ({ smallChannels }) => smallChannels && formatDecibels(smallChannels.sqnr)],
    ['Cosine', ({ cosine }) => cosine.toFixed(5)],
    ['MSE', ({ mse }) => formatNumber(mse, 3)],
    ['Largest error', ({ maxAbsError }) => formatNumber(maxAbsError, 3)],
    [
      'Agreement',
      (output) => (agreementOf(output) === undefined ? undefined : formatPercent(agreementOf(output) ?? 0)),
    ],
  ];
  const shown = columns.filter(([, cell]) => outputs.some(cell));
  return [
    {
      kind: 'table',
      title: 'Outputs',
      note: [samplesNote(data), ...notes].join(' '),
      columns: [{ label: 'Output' }, ...shown.map(([label]) => ({ label, numeric: true }))],
      rows: outputs.map((output) => ({
        cells: [output.name, ...shown.map(([, cell]) => cell(output) ?? '')],
        tone: rowTone(judgeOutput(output).verdict),
      })),
    },
  ];
}
