import { isChanged } from '../../protocol/job-page';
import type { OptionField, OptionValues } from '../../protocol/jobs';
import type { Settings } from '../../quantize/plan/settings';
import { TARGETS } from '../../quantize/targets/targets';
import { withoutIdleOptions } from './idle-options';
import { quantizeJob, type QuantizeOptions } from './job';
import { calibrationOptions, placementOptions, precisionOptions } from './options';
import { settingsOf } from './settings';

/** Settles the mode, and the options that count in it. Throws for those that do not go together. */
export function chooseMode(given: QuantizeOptions): { settings: Settings; options: QuantizeOptions; warning?: string } {
  const mode = modeOf(given);
  const { options, warning } = withoutIdleOptions({ ...given, mode });
  return { settings: settingsOf(options), options, warning };
}

/** `auto` is `dynamic` where nothing can fix a range. Whoever shapes the Q/DQ pairs, or names another target, wants `int8`. */
function modeOf(given: QuantizeOptions & OptionValues): NonNullable<QuantizeOptions['mode']> {
  if (given.mode && given.mode !== 'auto') return given.mode;
  if (!given.data && !given.cache && !given.randomData) return 'dynamic';
  const isStaticOnly = ({ key, appliesWhen }: OptionField): boolean =>
    key !== 'cache' &&
    appliesWhen !== undefined &&
    appliesWhen.key !== 'smoothQuant' &&
    (appliesWhen.key !== 'mode' || (appliesWhen.values.includes('auto') && !appliesWhen.values.includes('dynamic')));
  const shapesPairs =
    quantizeJob.fields.some((field) => field.key in STATIC_OPTIONS && isStaticOnly(field) && isChanged(field, given)) ||
    given.format === 'qoperator' ||
    given.floatWeights ||
    given.floatType ||
    given.weightType?.endsWith('16');
  return (
    given.mode ?? (shapesPairs || !given.refine || !TARGETS[given.target ?? 'cpu'].dynamicKernels ? 'int8' : 'auto')
  );
}

const STATIC_OPTIONS = { ...precisionOptions, ...calibrationOptions, ...placementOptions };
