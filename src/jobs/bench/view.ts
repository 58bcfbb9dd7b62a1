import { formatBytes, formatMilliseconds, formatNumber, plural } from '../../protocol/format';
import type { Chart, Figure, ReportView, TableSection } from '../../protocol/report';
import { distinctNames } from '../../report/distinct-names';
import type { BenchReport, BenchResult } from './report';
import { formatComparison, setupSection, SPEED_TONES } from './setup';

type Measure = {
  [Key in keyof BenchResult]-?: BenchResult[Key] extends number | undefined ? Key : never;
}[keyof BenchResult];
type Column = [label: string, key: Measure, format: (value: number) => string];
type NameOf = (result: BenchResult) => string;

const perSecond = (rate: number): string => `${formatNumber(rate, 3)}/s`;

const TIME_COLUMNS: Column[] = [
  ['Median', 'medianMs', formatMilliseconds],
  ['Mean', 'meanMs', formatMilliseconds],
  ['Deviation', 'deviationMs', formatMilliseconds],
  ['p95', 'p95Ms', formatMilliseconds],
  ['p99', 'p99Ms', formatMilliseconds],
  ['Throughput', 'throughput', perSecond],
  ['Runs', 'runs', String],
];
const COST_COLUMNS: Column[] = [
  ['Size', 'bytes', formatBytes],
  ['Load', 'loadMs', formatMilliseconds],
  ['First run', 'firstRunMs', formatMilliseconds],
  ['Peak memory', 'peakMemoryBytes', formatBytes],
];
/** Below this, the 99th percentile is little more than the slowest run. */
const RUNS_FOR_P99 = 100;

export function presentBench({ setup, results, warnings }: BenchReport, modelCount: number): ReportView {
  const shorten = distinctNames(results.map(({ model }) => model));
  const nameOf: NameOf = ({ model }) => shorten(model);
  const firstHeat = results.slice(0, modelCount);
  const swept = results.length > modelCount;
  const keys = { model: modelCount > 1, batch: swept };
  const notes = [
    modelCount > 1 && 'The models ran in turn; a difference is called only when it is over 3% with 99% confidence.',
    results.some(({ runs }) => runs < RUNS_FOR_P99) && 'With so few runs p95 and p99 are rough; raise --seconds.',
  ];
  const times = table('Time for one run', TIME_COLUMNS, results, keys, nameOf);
  const costs = table('Loading and memory', COST_COLUMNS, results, keys, nameOf);
  const costNote = `Each in a fresh process. Memory is what loading and running add to it${setup.provider === 'cpu' ? '' : ", without the device's own"}.`;
  return {
    title: `Benchmark of ${firstHeat.map(nameOf).join(', ')}`,
    headline: headlineOf(results, modelCount, nameOf),
    figures: results.length === 1 ? figuresOf(results[0]!) : [],
    warnings: [...warnings],
    sections: [
      { ...withComparisons(times, results), note: notes.filter(Boolean).join(' ') || undefined },
      ...(results.some(({ loadMs }) => loadMs !== undefined) ? [{ ...costs, note: costNote }] : []),
      setupSection(setup, firstHeat),
    ],
    charts: swept ? sweepCharts(results, modelCount, nameOf) : undefined,
  };
}

function headlineOf(results: readonly BenchResult[], modelCount: number, nameOf: NameOf): string {
  const first = results[0]!;
  const swept = results.length > modelCount;
  const opening = `${modelCount > 1 ? nameOf(first) : 'One run'} takes ${formatMilliseconds(first.medianMs)}${swept ? ` at a batch of ${first.batch}` : ''}`;
  const others = results.slice(1, modelCount).map((result) => {
    const { comparison, medianMs } = result;
    const told = comparison?.interval ? `, ${formatComparison(comparison)}` : '';
    return `; ${nameOf(result)} ${formatMilliseconds(medianMs)}${told}`;
  });
  const best = results.reduce((a, b) => (b.throughput > a.throughput ? b : a));
  const whose = modelCount > 1 ? ` for ${nameOf(best)}` : '';
  const peak = ` The highest throughput measured is ${perSecond(best.throughput)},${whose} at a batch of ${best.batch}.`;
  return `${opening}${others.join('')}.${swept ? peak : ''}`;
}

function figuresOf({ medianMs, runs, throughput, batch, loadMs, peakMemoryBytes }: BenchResult): Figure[] {
  const figures: Figure[] = [
    { label: 'Latency', value: formatMilliseconds(medianMs), detail: `median of ${plural(runs, 'run')}` },
    { label: 'Throughput', value: perSecond(throughput), detail: batch ? `samples, in batches of ${batch}` : 'runs' },
  ];
  if (loadMs !== undefined) figures.push({ label: 'Load time', value: formatMilliseconds(loadMs) });
  if (peakMemoryBytes !== undefined) figures.push({ label: 'Peak memory', value: formatBytes(peakMemoryBytes) });
  return figures;
}

function table(
  title: string,
  measures: readonly Column[],
  results: readonly BenchResult[],
  keys: { model: boolean; batch: boolean },
  nameOf: NameOf,
): TableSection {
  const columns: readonly Column[] = keys.batch ? [['Batch', 'batch', String], ...measures] : measures;
  return {
    kind: 'table',
    title,
    columns: [...(keys.model ? [{ label: 'Model' }] : []), ...columns.map(([label]) => ({ label, numeric: true }))],
    rows: results.map((result) => {
      const name = keys.model ? [nameOf(result)] : [];
      return {
        cells: [...name, ...columns.map(([, key, format]) => (result[key] === undefined ? '' : format(result[key])))],
        sortKeys: [...name, ...columns.map(([, key]) => result[key] ?? null)],
      };
    }),
  };
}

function withComparisons(section: TableSection, results: readonly BenchResult[]): TableSection {
  if (!results.some(({ comparison }) => comparison)) return section;
  const rows = section.rows.map(({ cells, sortKeys = [] }, index) => {
    const { comparison } = results[index]!;
    return {
      cells: [...cells, comparison ? formatComparison(comparison) : ''],
      sortKeys: [...sortKeys, comparison?.speedup ?? null],
      tone: comparison && SPEED_TONES[comparison.verdict],
    };
  });
  return { ...section, columns: [...section.columns, { label: 'Against the first' }], rows };
}

function sweepCharts(results: readonly BenchResult[], modelCount: number, nameOf: NameOf): Chart[] {
  const chart = (title: string, label: string, key: 'throughput' | 'medianMs', format: Column[2]): Chart => ({
    kind: 'line',
    title,
    x: { label: 'Batch size', logarithmic: true },
    y: { label },
    series: results.slice(0, modelCount).map((first, model) => ({
      label: nameOf(first),
      points: results
        .filter((_, index) => index % modelCount === model)
        .map(({ batch = 1, [key]: y }) => ({
          x: batch,
          y,
          label: `${nameOf(first)}, batch of ${batch}: ${format(y)}`,
        })),
    })),
  });
  return [
    chart('Throughput', 'Samples a second', 'throughput', perSecond),
    chart('Latency', 'Median (ms)', 'medianMs', formatMilliseconds),
  ];
}
