/** Options of another mode. The schema says what each applies to, so a new option needs nothing here. */
import { formatList } from '../../protocol/format';
import { appliesTo, isChanged } from '../../protocol/job-page';
import type { OptionField, OptionValues } from '../../protocol/jobs';
import { flagName } from '../options';
import { quantizeJob, type QuantizeOptions } from './job';

/** The options with those of other modes back at their defaults, and a sentence on any that were. `mode` must be set. */
export function withoutIdleOptions(given: QuantizeOptions & OptionValues): {
  options: QuantizeOptions;
  warning?: string;
} {
  const { fields } = quantizeJob;
  // What needs a method or a target can imply one, or is refused where it contradicts one.
  const serves = (field: OptionField): boolean => {
    const governing = fields.find(({ key }) => key === field.appliesWhen?.key);
    return governing?.key === 'mode' ? appliesTo(field, given) : !governing || serves(governing);
  };
  const idle = fields.filter((field) => isChanged(field, given) && !serves(field));
  if (idle.length === 0) return { options: given };
  const flags = idle.map(({ key }) => `--${given[key] === false ? 'no-' : ''}${flagName(key)}`);
  return {
    options: { ...given, ...Object.fromEntries(idle.map((field) => [field.key, field.default])) },
    warning: `The ${given.mode} mode has no use for ${formatList(flags, Infinity)}.`,
  };
}
