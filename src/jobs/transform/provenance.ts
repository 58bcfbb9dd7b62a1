import type { Model } from '../../ir/model';
import type { OptionValues } from '../../protocol/jobs';
import type { Job } from '../job';

const FORMAT_VERSION = 1;
/** These options do not change the result, and recording them would make equal results differ. */
const INCIDENTAL = ['force', 'verify', 'threads', 'followLinks', 'provider', 'keepIntermediate'];

/** Notes in the model's metadata how it was made. Paths are left out, for privacy. */
export function recordProvenance(model: Model, job: Job, options: OptionValues): void {
  const kept = job.fields.filter(
    ({ key, path, default: usual }) =>
      !path && !INCIDENTAL.includes(key) && options[key] !== undefined && String(options[key]) !== String(usual),
  );
  const recorded = Object.fromEntries(kept.map(({ key }) => [key, options[key]]));
  model.setMetadata(`quantloupe.${job.id}`, JSON.stringify({ formatVersion: FORMAT_VERSION, options: recorded }));
}
