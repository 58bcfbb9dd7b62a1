import type { Context } from '../runtime/context';

export interface JobContext extends Context {
  /** What has been passed to `warn` so far. */
  readonly warnings: readonly string[];
}
