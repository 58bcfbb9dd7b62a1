import type { Findings } from '../../measure/side-by-side';
import type { Speed } from '../../measure/speed';
import type { SampleFacts } from '../../measure/test-samples';
import type { OptionValues } from '../../protocol/jobs';
import type { ModelFacts } from '../transform/report';
import type { Standing } from '../../measure/ranking';

export interface Attempt {
  /** The options that distinguish it, written as flags. */
  name: string;
  job: string;
  /** All that the job needs to make it again. */
  options: OptionValues;
  command: string;
}

export interface Measured extends Attempt, Standing, Findings {
  status: 'measured';
  bytes: number;
  data: SampleFacts;
  speed?: Speed;
  seconds: number;
  warnings: readonly string[];
}

export type Trial = Measured | (Attempt & ({ status: 'failed'; error: string } | { status: 'untried' }));

/** What `search --json` prints. These names are public. */
export interface SearchReport {
  formatVersion: number;
  job: string;
  input: ModelFacts;
  output: { path: string; bytes: number };
  data: SampleFacts;
  prefer: string;
  /** The one that was written. */
  chosen: Measured;
  /** In the order of trying. */
  candidates: (Trial & { chosen: boolean; paretoBest: boolean })[];
  warnings: readonly string[];
}
