import type { JobResult } from '../protocol/jobs';
import type { Context } from '../runtime/context';

export interface JobContext extends Context {
  /** What has been passed to `warn` so far. */
  readonly warnings: readonly string[];
  /** In a recipe, the model that it started from. Its tokenizer and configuration serve the later models too. */
  readonly origin?: string;
  /** In a folder, what the result's data file is to be called, if it has one. */
  readonly dataName?: string;
  /** Gives the result that is to stand if the user stops the job from now on. Its files must be in place. */
  checkpoint(result: JobResult): void;
}
