import { InputError } from '../../protocol/errors';
import type { OptionValue, OptionValues } from '../../protocol/jobs';
import type { SearchOptions } from './job';

type Target = NonNullable<SearchOptions['target']>;

/** One run to try. Its options are laid over those of the search that its job also has. */
export interface Candidate {
  job: 'quantize' | 'fp16';
  options: OptionValues;
}

interface Entry extends Candidate {
  /** Absent for all. */
  targets?: Target[];
  needsData?: boolean;
}

const calibrated = (options: OptionValues, ...targets: Target[]): Entry => ({
  job: 'quantize',
  options,
  needsData: true,
  targets: targets.length > 0 ? targets : undefined,
});

/** A quick candidate comes first, so that even a short search has a result. Then the most promising ones. */
const ENTRIES: Entry[] = [
  { job: 'quantize', options: { mode: 'dynamic' }, targets: ['cpu'] },
  calibrated({ mode: 'int8' }),
  calibrated({ mode: 'int8', method: 'mse', refine: false }),
  { job: 'fp16', options: {}, targets: ['cpu', 'tensorrt'] },
  calibrated({ mode: 'int8', allLayers: true }, 'cpu', 'tensorrt'),
  { job: 'quantize', options: { mode: 'int4' }, targets: ['cpu', 'tensorrt'] },
  calibrated({ mode: 'fp8' }, 'tensorrt'),
  calibrated({ mode: 'int16' }, 'cpu', 'qnn', 'vitis'),
  calibrated({ mode: 'int8', method: 'percentile', refine: false }),
  calibrated({ mode: 'int8', method: 'entropy', refine: false }),
  calibrated({ mode: 'int8', method: 'minmax', refine: false }),
  calibrated({ mode: 'int8', scaleRule: 'no-overflow' }, 'vitis'),
  { job: 'quantize', options: { mode: 'dynamic', perChannel: false }, targets: ['cpu'] },
  calibrated({ mode: 'int8', perChannel: false }, 'cpu', 'tensorrt', 'qnn'),
];

export function usualCandidates({ target = 'cpu', data }: SearchOptions): Candidate[] {
  const entries = ENTRIES.filter(
    ({ targets, needsData }) => (targets?.includes(target) ?? true) && (data ?? !needsData),
  );
  if (entries.length === 0)
    throw new InputError(`Every mode of the ${target} target needs sample inputs; give them with --data.`);
  return entries.map(({ job, options }) => ({ job, options }));
}

/** Every combination of the values. Those nearest to each option's first value come first, in case time runs out. */
export function candidateGrid(base: Candidate, values: Record<string, readonly OptionValue[]>): Candidate[] {
  let grid = [{ options: base.options, changes: 0 }];
  for (const [key, choices] of Object.entries(values)) {
    grid = grid.flatMap(({ options, changes }) =>
      choices.map((choice, index) => ({ options: { ...options, [key]: choice }, changes: changes + Math.sign(index) })),
    );
  }
  return grid.sort((a, b) => a.changes - b.changes).map(({ options }) => ({ job: base.job, options }));
}
