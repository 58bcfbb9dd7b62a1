import type { Runtime } from './runtime';

/** What every stage of a job is given. */
export interface Context {
  readonly runtime: Runtime;
  /** Names the current stage, in words for the user, with the steps done where they can be counted. */
  progress(stage: string, done?: number, total?: number): void;
  /** A whole sentence for the report. Repeats are dropped. */
  warn(message: string): void;
  /** Runs work in numbered steps that the user may cut short, after which the job goes on with what there is. */
  inSteps<T>(total: number, work: (steps: Steps) => Promise<T>): Promise<T>;
}

export interface Steps {
  /** Call at the start of each step, the first one too, and then name the step's stage with `progress`. */
  next(): void;
  /** The user wants the best so far. It may turn true at any time, and then stays so. */
  readonly isStopped: boolean;
}
