import { InputError } from '../../protocol/errors';
import type { OptionValue, OptionValues } from '../../protocol/jobs';
import type { Target } from '../../quantize/plan/target';
import { TARGETS } from '../../quantize/targets/targets';
import type { SearchOptions } from './job';

/** One run to try. Its options are laid over those of the search that its job also has. */
export interface Candidate {
  job: 'quantize' | 'fp16';
  options: OptionValues;
}

interface Entry extends Candidate {
  /** Absent where it suits every target. */
  suits?: (target: Target) => boolean;
  needsData?: boolean;
}

function calibrated(options: OptionValues, suits?: Entry['suits']): Entry {
  return { job: 'quantize', options, needsData: true, suits };
}

/** A quick candidate comes first, so that even a short search has a result. Then the most promising ones. */
const ENTRIES: Entry[] = [
  { job: 'quantize', options: { mode: 'dynamic' }, suits: (target) => target.dynamicKernels },
  calibrated({ mode: 'auto' }, (target) => target.dynamicKernels),
  calibrated({ mode: 'int8' }),
  calibrated({ mode: 'int8', method: 'mse', refine: false }),
  { job: 'fp16', options: {}, suits: (target) => !target.everyOperator },
  calibrated({ mode: 'int8', allLayers: true }, (target) => !target.everyOperator),
  { job: 'quantize', options: { mode: 'int4' }, suits: (target) => target.blocks !== undefined },
  // The CPU provider runs FP8, but gains nothing from it.
  calibrated({ mode: 'fp8' }, (target) => target.float8 !== undefined && !target.runsHere),
  calibrated({ mode: 'int16' }, (target) => !target.lacksInt16),
  calibrated({ mode: 'int8', method: 'percentile', refine: false }),
  calibrated({ mode: 'int8', method: 'entropy', refine: false }),
  calibrated({ mode: 'int8', method: 'minmax', refine: false }),
  calibrated({ mode: 'int8', scaleRule: 'no-overflow' }, (target) => target.defaults.powerOfTwo === true),
  { job: 'quantize', options: { mode: 'dynamic', perChannel: false }, suits: (target) => target.dynamicKernels },
  calibrated({ mode: 'int8', perChannel: false }, (target) => target.defaults.perChannel),
];

export function targetOf({ target = 'cpu' }: SearchOptions): Target {
  return TARGETS[target];
}

export function usualCandidates(given: SearchOptions): Candidate[] {
  const target = targetOf(given);
  const entries = ENTRIES.filter(({ suits, needsData }) => (suits?.(target) ?? true) && (given.data ?? !needsData));
  if (entries.length === 0)
    throw new InputError(`Every mode of the ${target.name} target needs sample inputs; give them with --data.`);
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
