import { Subject } from '../../analysis/checks/rule';
import { inferTypes } from '../../analysis/inference/infer-types';
import type { Model } from '../../ir/model';
import { plural } from '../../protocol/format';
import { NOT_REACHED } from '../../quantize/calibrate/vetoes';
import { NO_FASTER, type Plan } from '../../quantize/plan/plan';
import type { Settings } from '../../quantize/plan/settings';
import type { Target } from '../../quantize/plan/target';
import type { Context } from '../../runtime/context';
import type { QuantizeOptions } from './job';
import type { NodeReport } from './node-report';

/** Says where the plan is less than what was asked for. */
export function warnOfPlan(
  plan: Plan,
  nodes: readonly NodeReport[],
  settings: Settings,
  options: QuantizeOptions,
  context: Context,
): void {
  const { form, bits, headBits, embeddingBits } = settings.blocks;
  if (
    headBits &&
    embeddingBits &&
    headBits !== embeddingBits &&
    plan.blocks.some(({ head, lookups }) => head && lookups.length > 0)
  )
    context.warn('The output head and the embedding table are one weight, which is stored once, so both have 8 bits.');
  if (form === 'qdq' && !options.floatWeights && plan.blocks.length > 0)
    context.warn(
      `The ${options.mode} mode keeps weights in float behind Q and DQ, so the file is no smaller; ${options.mode}_dq stores them in ${bits} bits.`,
    );
  const misfits = plan.blocks.filter(({ misfit }) => misfit);
  if (misfits.length > 0)
    context.warn(
      `The ${settings.target.name} target takes whole blocks only, and no size of block divides ${plural(misfits.length, 'weight')}, so 8 bits were used there.`,
    );
  const unreached = nodes.filter(({ reason }) => reason === NOT_REACHED).length;
  if (unreached)
    context.warn(
      `Calibration has no range for ${plural(unreached, 'node')}, which compute in float; ${options.data ? 'add samples' : 'give --data with samples'} that reach them.`,
    );
  const treatments = new Set(nodes.map(({ treatment }) => treatment));
  if (treatments.has('static') || treatments.has('dynamic')) return;
  if (!treatments.has('stored')) {
    const why = nodes.some(({ weightBytes }) => weightBytes > 0)
      ? 'the report gives the reason for each weight'
      : 'the model has no weights that this mode can take';
    context.warn(`Nothing was quantized: ${why}.`);
  } else if (settings.scheme === 'static') {
    const advice =
      !settings.allLayers && nodes.some(({ reason }) => reason === NO_FASTER)
        ? '--all-layers quantizes those that would be no faster'
        : 'the report gives the reason for each';
    context.warn(`No layer runs on integers, so only the weights were made smaller; ${advice}.`);
  }
}

/** Options can ask for what the target rejects, so the result is put to the target's own rules. */
export function warnOfTarget(model: Model, target: Target, context: Context): void {
  if (!target.rules) return;
  const subject = new Subject({ model, problems: [] }, inferTypes(model), target);
  for (const rule of target.rules) {
    const [first, ...others] = rule(subject);
    const more = others.length > 0 ? ` The check command lists ${others.length} more.` : '';
    if (first) context.warn(first.message + more);
  }
}
