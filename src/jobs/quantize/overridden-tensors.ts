/** Holds --tensor-override against the model, and against what was then done with it. */
import { cloneModel } from '../../ir/clone';
import { limitsOf } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { formatList } from '../../protocol/format';
import type { Plan } from '../../quantize/plan/plan';
import type { Settings } from '../../quantize/plan/settings';
import type { Survey } from '../../quantize/plan/survey';
import { fixesNumbers } from '../../quantize/rounding/tensor-override';
import type { Context } from '../../runtime/context';
import { overrideError } from './tensor-overrides';

function valuesOf({ graph }: Model): Map<string, Value> {
  return new Map(graph.allGraphs().flatMap((each) => each.values().map((value) => [value.name, value] as const)));
}

const quoted = (names: readonly string[]): string =>
  formatList(
    names.map((name) => `"${name}"`),
    3,
  );

/** Folding may remove a tensor, or change the weight that a range was meant for. Says so if it would. */
export async function survivePreparation(
  overrides: Settings['tensorOverrides'],
  model: Model,
  prepare: (copy: Model, folds: boolean) => Promise<unknown>,
  context: Context,
): Promise<boolean> {
  if (overrides.size === 0) return true;
  const copy = cloneModel(model);
  await prepare(copy, false);
  const before = new Map([...valuesOf(copy)].map(([name, { tensor }]) => [name, tensor]));
  await prepare(copy, true);
  const after = valuesOf(copy);
  const lost = [...overrides].flatMap(([name, override]) => {
    const value = after.get(name);
    const isKept = value && (value.tensor === before.get(name) || !fixesNumbers(override));
    return before.has(name) && !isKept ? name : [];
  });
  if (lost.length > 0)
    context.warn(
      `Nothing was folded or fused, because that would change the overridden ${quoted(lost)}. For a faster result, take the names from the prepared model that --keep-intermediate saves without overrides.`,
    );
  return lost.length === 0;
}

export function requireFit(overrides: Settings['tensorOverrides'], model: Model): void {
  const values = overrides.size > 0 ? valuesOf(model) : undefined;
  for (const [name, { axis, min, max, scale, zeroPoint }] of overrides) {
    const value = values?.get(name);
    if (!value) throw overrideError(name, "matches no tensor; give the name of a weight, an input or a node's output");
    const channels = axis === undefined ? 1 : value.tensor?.dims.at(axis);
    if (channels === undefined)
      throw overrideError(name, `cannot have axis=${axis}; only a weight has channels, along one of its axes`);
    if ([min, max, scale, zeroPoint].some((list) => list && list.length !== 1 && list.length !== channels))
      throw overrideError(
        name,
        axis === undefined
          ? 'has several numbers; add the axis of their channels'
          : `needs one number, or one for each of ${channels} channels`,
      );
  }
}

/** Only the plan says which type a tensor gets, and whether it gets one. */
export function reviewOverrides({ overridden, settings }: Survey, plan: Plan, context: Context): void {
  const layers = [...plan.layers.values()].filter(
    ({ node }) => (plan.decisions.get(node)?.scheme ?? 'float') !== 'float',
  );
  const weights = new Set(layers.flatMap((layer) => layer.weights.map(({ source }) => source)));
  const unused = new Set(settings.tensorOverrides.keys());
  for (const value of overridden) {
    const override = settings.tensorOverrides.get(value.name)!;
    const group = plan.pairs.get(value)?.group;
    if (!weights.has(value) && (group?.override !== override || override.axis !== undefined)) continue;
    unused.delete(value.name);
    const type = override.type ?? (group?.format ?? settings.weights).type;
    const { min, max } = limitsOf(type);
    if (override.zeroPoint?.some((zeroPoint) => zeroPoint < min || zeroPoint > max))
      throw overrideError(value.name, `has a zero_point that ${type} cannot hold; change it, or add a quant_type`);
    if (weights.has(value) && type === 'int8' && fixesNumbers(override) && settings.avoidsSaturation)
      context.warn(
        'Int8 weights with a range or scale of yours may saturate on x86 processors without VNNI; the check command finds those that can.',
      );
  }
  if (unused.size > 0)
    context.warn(
      `There was no use for the override of ${quoted([...unused])}, which stays float, is a bias or shares its scale.`,
    );
}
