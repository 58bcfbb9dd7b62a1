import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { lowestIrVersion } from '../../onnx/ir-version';
import type { Scratch } from '../../files/scratch';
import type { Threads } from '../../runtime/threads';
import type { Range } from '../../analysis/clip-bounds';
import { parametersFor, type Parameters } from '../rounding/format';
import type { Layer } from '../plan/layers';
import { targetOf } from '../targets/targets';
import type { Plan, RangeGroup, Site } from '../plan/plan';
import type { Settings } from '../plan/settings';
import { DynamicEmitter } from './dynamic';
import { emitEmbedding } from './stored';
import { guardFloat8, guardFloatNodes } from './static/guards';
import { emitOperands } from './static/operands';
import { lowerToOperators } from './static/qoperator';
import { ActivationEmitter } from './static/qdq-activation';
import { dequantizeBias, dequantizeWeight } from './static/qdq-layer';
import { storeWeights } from './store-weights';
import type { StoredWeight } from './stored-weight';

export interface EmitOptions {
  settings: Settings;
  /** The real range of each group of the plan. */
  ranges: ReadonlyMap<RangeGroup, Range>;
  scratch: Scratch;
  threads: Threads;
  /** The model must run on the CPU provider, whatever its target. */
  forCpu: boolean;
  onProgress?: (done: number, total: number) => void;
}

/** Rewrites the model as the plan says. Where a weight turns out not to be finite, the plan's decision is changed. */
export async function emitPlan(
  model: Model,
  plan: Plan,
  { settings, ranges, scratch, threads, forCpu, onProgress }: EmitOptions,
): Promise<Map<Value, StoredWeight>> {
  const parametersAt = (site: Site): Parameters =>
    parametersFor(ranges.get(site.group)!, site.group.format, site.element);
  const biasInputScale = ({ node }: Pick<Layer, 'node'>): number | undefined => {
    const site = plan.decisions.get(node)?.treatment === 'static' ? plan.sites.get(node.input()) : undefined;
    // A product of two half-precision scales would underflow.
    const integerBias =
      targetOf(settings).integerBias && site?.element === 'float' && /int/.test(site.group.format.type);
    return site && integerBias && !site.value.tensor ? parametersAt(site).scale : undefined;
  };
  const stored = await storeWeights({ model, plan, settings, scratch, threads, biasInputScale, onProgress });
  const dynamic = new DynamicEmitter(model);

  for (const layer of plan.layers.values()) {
    const { node } = layer;
    const treatment = plan.decisions.get(node)?.treatment ?? 'float';
    const weights = layer.weights.flatMap(({ source }) => stored.get(source) ?? []);
    if (treatment === 'float') continue;
    if (weights.length < layer.weights.length) {
      plan.decisions.set(node, { treatment: 'float', reason: 'its weight holds NaN or infinity' });
    } else if (treatment === 'dynamic') {
      dynamic.emit(layer, weights);
    } else if (treatment === 'static') {
      const inputScale = biasInputScale(layer);
      for (const [at, { index }] of layer.weights.entries())
        dequantizeWeight(model, node, index, weights[at]!, settings.floatWeights);
      if (inputScale && layer.biasIndex) dequantizeBias(model, node, layer.biasIndex, inputScale, weights[0]!);
    } else if (layer.kind === 'embedding') {
      emitEmbedding(model, node, weights[0]!);
    }
  }
  if (!settings.floatWeights) for (const weight of stored.values()) weight.replaceSource();

  const operands = new Set([...plan.sites.values()].filter(({ value }) => value.tensor));
  emitOperands(model, operands, { settings, scratch, inputScale: (node) => biasInputScale({ node }) });

  const activations = new ActivationEmitter(model, settings.dedicatedPairs);
  for (const site of plan.sites.values()) {
    if (!operands.has(site)) activations.emit(site, parametersAt(site));
  }
  guardFloatNodes(model, plan);
  if (forCpu && isFloat(settings.activations.type)) guardFloat8(model);
  if (settings.operatorFormat) lowerToOperators(model, plan);
  model.irVersion = Math.max(model.irVersion, lowestIrVersion(model));
  return stored;
}
