import path from 'node:path';
import { formatMilliseconds } from '../../protocol/format';
import type { Figure, ReportView, Section, TableSection } from '../../protocol/report';
import { PROVIDER_NAMES, PROVIDERS } from '../../runtime/providers';
import { formatComparison, setupSection, SPEED_TONES } from '../bench/setup';
import type { Trial } from '../../measure/tuning/climb';
import type { TuneReport } from './report';
import { describeSettings } from '../../measure/tuning/settings';

export function presentTune(report: TuneReport): ReportView {
  const { best, improved, confirmation, code } = report;
  return {
    title: `Runtime settings for ${path.basename(report.model)}`,
    headline: improved
      ? `These settings are ${outcomeOf(confirmation)} than ONNX Runtime's defaults on this machine.`
      : confirmation
        ? "A gain in the trials did not hold when it was timed again; keep ONNX Runtime's defaults."
        : "No setting is faster than ONNX Runtime's defaults by more than the noise; keep them.",
    figures: figuresOf(report),
    warnings: [...report.warnings],
    sections: [
      { kind: 'facts', title: 'Best settings', facts: describeSettings(best) },
      trialsTable(report),
      codeSection('Python', code.python),
      codeSection('JavaScript', code.javascript),
      ...missingSection(report),
      setupSection(report.setup, [report]),
    ],
  };
}

function figuresOf({ improved, confirmation, trials }: TuneReport): Figure[] {
  const { beforeMs, afterMs } = confirmation ?? trials.find((trial) => !trial.refused) ?? {};
  if (beforeMs === undefined || afterMs === undefined) return [];
  if (!improved) return [{ label: 'Latency', value: formatMilliseconds(beforeMs), detail: 'with the defaults' }];
  const detail = `${formatMilliseconds(beforeMs)} → ${formatMilliseconds(afterMs)}`;
  return [{ label: 'Speed', value: outcomeOf(confirmation), detail, tone: 'good' }];
}

function outcomeOf({ speedup, verdict, interval, refused = '' }: Partial<Trial> = {}): string {
  return speedup && verdict ? formatComparison({ speedup, verdict, interval }) : refused;
}

function trialsTable({ trials }: TuneReport): TableSection {
  const time = (ms: number | undefined): string => (ms === undefined ? '' : formatMilliseconds(ms));
  return {
    kind: 'table',
    title: 'Trials',
    note: 'Each change ran in turn with the best settings so far. A gain counts when it is over 3% with 99% confidence; the speedup lies in the range given.',
    columns: [
      { label: 'Change' },
      ...['Before', 'After', 'Speedup'].map((label) => ({ label, numeric: true })),
      { label: 'Outcome' },
    ],
    rows: trials.map((trial) => ({
      cells: [
        describeSettings(trial.change)
          .map((fact) => fact.join(': '))
          .join(', '),
        time(trial.beforeMs),
        time(trial.afterMs),
        trial.interval?.map((bound) => bound.toFixed(2)).join(' to ') ?? '',
        outcomeOf(trial),
      ],
      tone: trial.verdict === 'faster' ? SPEED_TONES.faster : undefined,
    })),
  };
}

function codeSection(title: string, code: string): Section {
  return { kind: 'code', title, code };
}

function missingSection({ missingProviders }: TuneReport): Section[] {
  const facts = PROVIDER_NAMES.filter((name) => name in missingProviders).map((name): [string, string] => [
    PROVIDERS[name].title,
    `${missingProviders[name]}; ${PROVIDERS[name].howToGet}.`,
  ]);
  return facts.length > 0 ? [{ kind: 'facts', title: 'Providers that are not here', facts, secondary: true }] : [];
}
