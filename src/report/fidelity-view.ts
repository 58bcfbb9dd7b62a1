/** How the figures of a verification read in a report. */
import { EXACT_DB } from '../measure/error-sums';
import type { OutputFidelity } from '../measure/fidelity';
import type { Speed } from '../measure/speed';
import type { Interval } from '../measure/intervals';
import { gradeOutput, UNCOMPARED } from '../measure/output-grades';
import type { Measure } from '../measure/tasks/task';
import type { TaskFidelity } from '../measure/side-by-side';
import type { SampleFacts } from '../measure/test-samples';
import type { Verification } from '../measure/verify';
import {
  formatBytes,
  formatList,
  formatMilliseconds,
  formatNumber,
  formatPercent,
  formatWhole,
  plural,
} from '../protocol/format';
import type { Figure, Section, Verdict } from '../protocol/report';
import { generationFigures } from './generation-view';
import { rowTone, VERDICTS } from './outcome';

/** Ratios nearer to 1 than this are within what timing can tell apart. */
const SAME_SPEED = 1.05;
const SAME_SIZE = 1.005;
/** An output that is this much more faithful than its logits comes from a saturated Softmax. */
const SATURATED_DB = 10;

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

function speedFigure({ speedup, beforeMs, afterMs, interval }: Speed): Figure {
  const times = `${formatMilliseconds(beforeMs)} → ${formatMilliseconds(afterMs)}`;
  const ends = interval && speedup < 1 ? ([1 / interval[1], 1 / interval[0]] satisfies Interval) : interval;
  const detail = [times, formatInterval(ends, (ratio) => `${ratio.toFixed(2)}×`)].filter(Boolean).join('; ');
  const mayBeSame = interval && interval[0] < 1 && interval[1] > 1;
  return ratioFigure('Speed', mayBeSame ? 1 : speedup, SAME_SPEED, ['faster', 'slower'], detail);
}

function formatInterval(interval: Interval | undefined, format: (end: number) => string): string | undefined {
  const [low, high] = interval?.map(format) ?? [];
  return low === high ? undefined : `${low} to ${high}`;
}

const UNITS: Record<Measure['unit'], (value: number) => string> = {
  share: formatPercent,
  dB: formatDecibels,
  number: (value) => value.toFixed(4),
};

/** After a saturated Softmax the error lies in a few close calls, which the samples may well lack. */
function logitsBelow({ name, sqnr }: OutputFidelity, tasks: readonly TaskFidelity[]): Measure | undefined {
  const logits = tasks.find((task) => task.outputs.includes(name))?.measures.find(({ id }) => id === 'logitSqnr');
  return logits && logits.value < sqnr ? logits : undefined;
}

/** Says where an output's SQNR cannot be trusted. */
function saturationNote(output: OutputFidelity, tasks: readonly TaskFidelity[]): string | undefined {
  const logits = logitsBelow(output, tasks);
  // Logits that share a large offset are far above their centred SQNR too, but their mean square is not below 1.
  const areProbabilities = output.mse * 10 ** (output.sqnr / 10) <= 1;
  if (!logits || !areProbabilities || output.sqnr - logits.value < SATURATED_DB) return undefined;
  return (
    `The probabilities of "${output.name}" are nearly all 0 or 1, so its SQNR rests on the one or two closest calls, ` +
    `and more samples may give a far lower one. Go by the SQNR of the logits, ${formatDecibels(logits.value)}.`
  );
}

/** An output that changed its shape now and then has figures only of the other samples. */
function fidelityFigure({ outputs, verdict, tasks = [] }: Verification): Figure[] {
  const compared = outputs.filter(({ uncompared }) => !uncompared);
  const floats = compared.filter(({ equalShare }) => equalShare === undefined);
  const [lowest] = (floats.length > 0 ? floats : compared).toSorted((a, b) => a.sqnr - b.sqnr);
  if (!lowest) return [];
  const { sqnr, sqnrInterval, shapeMismatches } = lowest;
  const logits = logitsBelow(lowest, tasks);
  if (logits) {
    const detail = ['SQNR of the logits', formatInterval(logits.interval, formatDecibels)].filter(Boolean).join('; ');
    return [{ label: 'Fidelity', value: formatDecibels(logits.value), detail }];
  }
  const part = shapeMismatches > 0 && `of the ${formatPercent(1 - shapeMismatches)} of samples that kept their shape`;
  const detail = ['SQNR', part || formatInterval(sqnrInterval, formatDecibels)].filter(Boolean).join(part ? ' ' : '; ');
  const isMain = tasks.every(({ measures }) => measures.length === 0);
  return [
    { label: 'Fidelity', value: formatDecibels(sqnr), detail, tone: isMain ? VERDICTS[verdict].tone : undefined },
  ];
}

export function verificationFigures(verification: Verification): Figure[] {
  const { outputs, tasks = [], language, speed, verdict, integerShare, runtimeOnlyOperators } = verification;
  const [main] = tasks.flatMap(({ measures }) => measures);
  const accuracy = outputs.find((output) => output.accuracy)?.accuracy;
  const { tone } = VERDICTS[verdict];
  const figures = generationFigures(verification);
  if (language) {
    const [before, after] = [formatNumber(language.perplexity.reference), formatNumber(language.perplexity.result)];
    figures.push({ label: 'Perplexity', value: after, detail: `${before} → ${after}`, tone });
  } else if (main) {
    const format = UNITS[main.unit];
    figures.push({ label: main.label, value: format(main.value), detail: formatInterval(main.interval, format), tone });
  }
  figures.push(...fidelityFigure(verification));
  if (accuracy) {
    const [before, after] = [formatPercent(accuracy.reference), formatPercent(accuracy.result)];
    figures.push({ label: 'Accuracy', value: after, detail: `${before} → ${after}` });
  }
  if (speed) figures.push(speedFigure(speed));
  if (integerShare !== undefined)
    figures.push({ label: 'In integers', value: formatPercent(integerShare), detail: 'of the multiply-adds' });
  if (runtimeOnlyOperators)
    figures.push({ label: 'Needs', value: 'ONNX Runtime', detail: `for ${formatList(runtimeOnlyOperators, 2)}` });
  return figures;
}

/** Each completes "on". */
function samplesPhrase({ source, description, added, available }: SampleFacts, count: number): string {
  if (added) return `${formatWhole(available)} held-out and ${plural(added, 'built-in sample')}`;
  return {
    'test-data': plural(count, 'test sample'),
    'held-out': plural(count, 'held-out sample'),
    data: plural(count, 'sample'),
    calibration: plural(count, 'calibration sample'),
    'built-in': description.replace(/^[\d,]+/, formatWhole(count)),
    generated: plural(count, 'generated sample'),
  }[source];
}

function samplesNote(data: SampleFacts): string {
  const { samples, available, stopped, searched } = data;
  const why = stopped === 'settled' ? 'which settled the verdict' : 'since more would take long';
  const all = samplesPhrase(data, available);
  const which = stopped ? `${formatWhole(samples)} of ${all}, ${why}` : all;
  return `Measured on ${which}.${searched ? ' The search was steered by the same samples.' : ''}`;
}

function caveatOf({ verdict, doubt, data }: Verification): string | undefined {
  if (data?.generated)
    return verdict === 'good'
      ? undefined
      : 'Figures from generated inputs are only indicative, and cannot show that it is good; give real ones with --data.';
  if (doubt) return 'These samples are too few to show that it is good; give more.';
  return data?.source === 'calibration' && verdict === 'good'
    ? 'The same samples shaped the result, so the figures may flatter it.'
    : undefined;
}

const OPENINGS: Record<Verdict, string> = {
  good: 'The result agrees with the original',
  check: 'Check the result on your task',
  broken: 'The result is broken',
  unverified: 'The result was not verified',
};

export function verificationHeadline(verification: Verification): string {
  const { verdict, reason, data } = verification;
  const basis = data ? `on ${samplesPhrase(data, data.samples)}, ` : '';
  return [`${OPENINGS[verdict]}: ${basis}${reason.replace(/\.$/, '')}.`, caveatOf(verification)]
    .filter(Boolean)
    .join(' ');
}

export function outputsSection(verification: Verification): Section[] {
  const { outputs, tasks = [], data, notes } = verification;
  if (outputs.length === 0 || !data) return [];
  const agreementOf = (output: OutputFidelity): number | undefined => output.top1Agreement ?? output.equalShare;
  const figures: [string, (output: OutputFidelity) => string | undefined][] = [
    ['SQNR', (output) => formatDecibels(output.sqnr) + (saturationNote(output, tasks) ? ' (unreliable)' : '')],
    ['Small channels', ({ smallChannels }) => smallChannels && formatDecibels(smallChannels.sqnr)],
    ['Cosine', ({ cosine }) => cosine.toFixed(5)],
    ['MSE', ({ mse }) => formatNumber(mse, 3)],
    ['Largest error', ({ maxAbsError }) => formatNumber(maxAbsError, 3)],
    [
      'Agreement',
      (output) => (agreementOf(output) === undefined ? undefined : formatPercent(agreementOf(output) ?? 0)),
    ],
  ];
  const compared = outputs.filter(({ uncompared }) => !uncompared);
  const shown = figures.filter(([, cell]) => compared.some(cell));
  const remarks = compared.length < outputs.length ? [{ label: 'Not compared' }] : [];
  const isPlain = ({ name }: OutputFidelity): boolean => tasks.every((task) => !task.outputs.includes(name));
  return [
    ...measuresSection(verification),
    {
      kind: 'table',
      title: 'Outputs',
      note: [samplesNote(data), ...outputs.flatMap((output) => saturationNote(output, tasks) ?? []), ...notes].join(
        ' ',
      ),
      columns: [{ label: 'Output' }, ...shown.map(([label]) => ({ label, numeric: true })), ...remarks],
      rows: outputs.map((output) => ({
        cells: [
          output.name,
          ...shown.map(([, cell]) => (output.uncompared ? '' : (cell(output) ?? ''))),
          ...remarks.map(() => (output.uncompared ? UNCOMPARED[output.uncompared] : '')),
        ],
        tone: isPlain(output) ? rowTone(gradeOutput(output).verdict) : undefined,
      })),
    },
  ];
}

function measuresSection({ tasks = [] }: Verification): Section[] {
  const rows = tasks.flatMap(({ name, measures }) =>
    measures.map(({ label, unit, value, interval }) => ({
      cells: [name, label, UNITS[unit](value), formatInterval(interval, UNITS[unit]) ?? ''],
    })),
  );
  const columns = [
    { label: 'Task' },
    { label: 'Measure' },
    { label: 'Value', numeric: true },
    { label: '90% interval', numeric: true },
  ];
  return rows.length > 0 ? [{ kind: 'table', title: 'Task', columns, rows }] : [];
}
