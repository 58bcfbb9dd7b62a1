import type { Runtime } from './runtime';

/** What every stage of a job is given. */
export interface Context {
  readonly runtime: Runtime;
  /** Names the current stage, in words for the user, with the steps done where they can be counted. */
  progress(stage: string, done?: number, total?: number): void;
  /** A whole sentence for the report. Repeats are dropped. */
  warn(message: string): void;
}
