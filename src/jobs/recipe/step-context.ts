import type { JobContext } from '../job-context';

export interface StepContext extends JobContext {
  /** In a recipe, the model that it started from. Its tokenizer and configuration serve the later models too. */
  readonly origin?: string;
}
