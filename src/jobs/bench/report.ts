import type { SpeedComparison, TimingSummary } from '../../measure/timing/statistics';
import type { Footprint } from '../../measure/timing/footprint';
import type { Setup } from './setup';
import type { WorkloadFacts } from './workload';

/** What --json prints for bench. These names are public. */
export interface BenchReport {
  formatVersion: number;
  job: 'bench';
  setup: Setup;
  /** For each batch size, each model. */
  results: BenchResult[];
  warnings: readonly string[];
}

export interface BenchResult extends TimingSummary, WorkloadFacts, Partial<Footprint> {
  model: string;
  bytes: number;
  /** Samples a second, from the mean. Runs a second where there is no `batch`. */
  throughput: number;
  /** Against the first model. Absent for that one, and where the inputs differ in shape. */
  comparison?: SpeedComparison;
}
