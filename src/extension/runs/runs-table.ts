import path from 'node:path';
import { findJob } from '../../dispatch/catalog';
import { isChanged } from '../../protocol/job-page';
import type { OptionField, OptionValue } from '../../protocol/jobs';
import type { TableRow, TableSection, Tone, Verdict } from '../../protocol/report';
import { shortNames } from '../../protocol/short-names';
import { CHOICE_OPTIONS } from './layer-choices';
import { isOnDisk, type Run } from './run';

const FIGURES = ['Size', 'Fidelity', 'Accuracy', 'Speed'];
const TONES: Partial<Record<Verdict, Tone>> = { check: 'warning', broken: 'bad' };
const COUNTED = {
  [CHOICE_OPTIONS.float]: 'kept in float',
  [CHOICE_OPTIONS.int16]: 'in 16 bits',
  [CHOICE_OPTIONS.method]: 'with another range',
};
const SCHEMES: Record<string, string> = {
  static: 'in integers',
  dynamic: 'in dynamic integers',
  blocked: 'in blocks',
  stored: 'with only the weights quantized',
  half: 'in 16-bit floats',
  float: 'in float',
};

/** The newest first. A run whose output has been replaced can be applied again. */
export function runsTable(runs: readonly Run[]): TableSection {
  const figures = FIGURES.filter((label) => runs.some((run) => label in run.figures));
  // Options that are the same in all runs are left out.
  const varies = ({ key }: OptionField): boolean =>
    new Set(runs.map((run) => String(key === 'output' ? run.output : run.options[key]))).size > 1;
  const rowOf = (run: Run, at: number): TableRow => ({
    cells: [
      String(run.number),
      describeRun(run, varies) + describeEffect(run, runs[at - 1]),
      ...figures.map((label) => run.figures[label] ?? ''),
    ],
    tone: run.verdict && TONES[run.verdict],
    apply: isOnDisk(run) ? undefined : { job: run.job, options: run.options },
  });
  return {
    kind: 'table',
    title: 'Runs',
    columns: [{ label: 'Run' }, { label: 'What differs' }, ...figures.map((label) => ({ label, numeric: true }))],
    rows: runs.map(rowOf).reverse(),
  };
}

function describeRun({ job, mode, options }: Run, varies: (field: OptionField) => boolean): string {
  const told = (findJob(job)?.fields ?? []).filter(
    (field) => !['mode', 'priority'].includes(field.key) && isChanged(field, options) && varies(field),
  );
  // Eight bits in blocks are the int4 mode too, which would mislead beside a wish for accuracy.
  const lead = options.priority && !options.mode ? `for ${String(options.priority)}` : (mode ?? job);
  return [lead, ...told.map((field) => describeOption(field, options[field.key] ?? ''))].join(', ');
}

/** What became of the layers, which can be more than was asked for: a weight may be shared, or a goal may react. */
function describeEffect({ schemes }: Run, before: Run | undefined): string {
  if (!schemes || !before?.schemes) return '';
  const changes = Object.entries(SCHEMES).flatMap(([scheme, words]) => {
    const [then = 0, now = 0] = [before.schemes?.[scheme], schemes[scheme]];
    return then === now ? [] : `${words} from ${then} to ${now}`;
  });
  return changes.length > 0 ? `. Layers since run ${before.number}: ${changes.join(', ')}` : '';
}

function describeOption({ key, label, path: isPath }: OptionField, value: OptionValue): string {
  const name = label.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase());
  if (typeof value === 'boolean') return value ? name : `${name} off`;
  const [only = ''] = Array.isArray(value) && value.length === 1 && COUNTED[key] ? value : [];
  if (only) return `${only.includes('*') ? only : shortNames([only])(only)} ${COUNTED[key]}`;
  if (Array.isArray(value)) return COUNTED[key] ? `${value.length} ${COUNTED[key]}` : `${name}: ${value.length}`;
  return isPath ? path.basename(String(value)) : `${name} ${value}`;
}
