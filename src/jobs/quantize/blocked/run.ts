import { JobError } from '../../../protocol/errors';
import type { Mode } from '../mode';
import type { QuantizeOptions } from '../job';

export function blockedMode(options: QuantizeOptions): Mode {
  throw new JobError(`The ${options.mode} mode is not built yet.`);
}
