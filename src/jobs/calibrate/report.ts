import type { OptionValues } from '../../protocol/jobs';

/** What --json prints for calibrate. These names are public. */
export interface CalibrateReport {
  formatVersion: number;
  job: string;
  input: { path: string };
  output: { path: string; bytes: number; format: string };
  options: OptionValues;
  samples: number;
  shards?: { held: readonly number[]; of: number };
  /** How many have a range. */
  values: number;
  warnings: readonly string[];
}
