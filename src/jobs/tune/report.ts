import type { Setup } from '../bench/setup';
import type { WorkloadFacts } from '../bench/workload';
import type { Climb } from '../../measure/tuning/climb';

/** What --json prints for tune. These names are public. */
export interface TuneReport extends Climb, WorkloadFacts {
  formatVersion: number;
  job: 'tune';
  model: string;
  setup: Setup;
  /** Whether `best` is faster than the defaults beyond the noise. If not, it is the defaults. */
  improved: boolean;
  code: { python: string; javascript: string };
  /** Why each provider that was not tried is missing. */
  missingProviders: Record<string, string>;
  warnings: readonly string[];
}
