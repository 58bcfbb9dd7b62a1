import path from 'node:path';
import type { Verification } from '../../measure/verify';
import { formatBytes, formatNumber, plural } from '../../protocol/format';
import type { ChartPoint, PointChart, ReportView, Section, TableRow, Tone } from '../../protocol/report';
import {
  formatDecibels,
  outputsSection,
  sizeFigure,
  verificationFigures,
  verificationHeadline,
} from '../../report/fidelity-view';
import { shownVerdict } from '../../report/outcome';
import type { Measured, SearchReport } from './report';

type Listed = SearchReport['candidates'][number];

/** In dB. A result without error would squeeze all others into a corner of the plot. */
const HIGHEST_PLOTTED = 80;

export function presentSearch(report: SearchReport): ReportView {
  const { input, output, chosen, candidates, data } = report;
  const verification: Verification = { ...chosen, data, notes: [] };
  const count = (status: Listed['status']): number => candidates.filter((one) => one.status === status).length;
  const untried = count('untried') > 0 ? `, with ${count('untried')} left untried` : '';
  const opening = `The best of ${plural(count('measured'), 'candidate')} is ${chosen.name}${untried}.`;
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict: shownVerdict(chosen.verdict, chosen.goal),
    headline: [opening, chosen.goal?.summary, verificationHeadline(verification)].filter(Boolean).join(' '),
    figures: [sizeFigure(input.bytes, output.bytes), ...verificationFigures(verification)],
    warnings: [...report.warnings],
    charts: [
      tradeOffs(candidates, 'Size and fidelity', 'Times smaller', ({ shrink }) => shrink),
      ...(chosen.speed
        ? [tradeOffs(candidates, 'Speed and fidelity', 'Times faster', ({ speedup = 1 }) => speedup)]
        : []),
    ],
    sections: [
      {
        kind: 'table',
        title: 'Candidates',
        note: 'A best trade-off is one that no other beats in size, speed and fidelity at once. SQNR is that of the worst output.',
        columns: [
          { label: 'Candidate' },
          ...['Size', 'Smaller', 'Faster', 'SQNR', 'Took'].map((label) => ({ label, numeric: true })),
          { label: 'Outcome' },
        ],
        rows: candidates.map(rowOf),
      },
      ...failures(candidates),
      ...outputsSection(verification),
      {
        kind: 'facts',
        title: 'Result',
        facts: [
          ['Written to', output.path],
          ['To make it again', chosen.command],
        ],
      },
    ],
  };
}

function times(ratio: number | undefined): string {
  return ratio === undefined ? '' : `${ratio.toFixed(2)}×`;
}

function rowOf(candidate: Listed): TableRow {
  const { name, job, options, command } = candidate;
  const common: Partial<TableRow> = { apply: { job, options }, detail: { facts: [['Command', command]] } };
  if (candidate.status !== 'measured') {
    const blanks = new Array<null>(5).fill(null);
    const outcome = candidate.status === 'failed' ? 'failed' : 'not tried';
    return { ...common, cells: [name, ...blanks.map(() => ''), outcome], sortKeys: [name, ...blanks, null] };
  }
  const { bytes, shrink, speedup, sqnr, seconds, verdict, goal, chosen, paretoBest } = candidate;
  const flaw = goal?.met === false ? 'misses the goal' : verdict === 'good' || goal ? undefined : verdict;
  const outcome = [chosen ? 'chosen' : paretoBest && 'best trade-off', flaw].filter(Boolean).join(', ');
  const tone: Tone | undefined = verdict === 'broken' ? 'bad' : flaw ? 'warning' : chosen ? 'good' : undefined;
  return {
    ...common,
    cells: [
      name,
      formatBytes(bytes),
      times(shrink),
      times(speedup),
      formatDecibels(sqnr),
      `${formatNumber(seconds, 2)} s`,
      outcome,
    ],
    sortKeys: [name, bytes, shrink, speedup ?? null, sqnr, seconds, chosen ? 0 : paretoBest ? 1 : 2],
    tone,
  };
}

function failures(candidates: readonly Listed[]): Section[] {
  const items = candidates.flatMap((one) => (one.status === 'failed' ? `${one.name}: ${one.error}` : []));
  return items.length > 0 ? [{ kind: 'list', title: 'Failed', items }] : [];
}

function tradeOffs(
  candidates: readonly Listed[],
  title: string,
  label: string,
  gainOf: (measured: Measured) => number,
): PointChart {
  const points = candidates.flatMap((candidate): ChartPoint[] => {
    if (candidate.status !== 'measured') return [];
    const { name, job, options, shrink, speedup, sqnr, chosen, paretoBest } = candidate;
    const figures = [`${times(shrink)} smaller`, speedup && `${times(speedup)} the speed`, formatDecibels(sqnr)];
    return [
      {
        x: gainOf(candidate),
        y: Math.max(0, Math.min(HIGHEST_PLOTTED, sqnr)),
        label: `${name}: ${figures.filter(Boolean).join(', ')}`,
        mark: chosen ? 'chosen' : paretoBest ? 'notable' : undefined,
        apply: { job, options },
      },
    ];
  });
  const note = 'Up and to the right is better. The best trade-offs and the choice are marked.';
  return {
    kind: 'scatter',
    title,
    note,
    x: { label },
    y: { label: 'SQNR (dB)' },
    series: [{ label: 'Candidates', points }],
  };
}
