import type { Range } from '../../analysis/clip-bounds';
import type { Scratch } from '../../files/scratch';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { lowestIrVersion } from '../../onnx/ir-version';
import type { Threads } from '../../runtime/threads';
import type { Layer } from '../plan/layers';
import type { Plan, QdqPair, RangeGroup } from '../plan/plan';
import type { Settings } from '../plan/settings';
import { parametersFor, type Parameters } from '../rounding/format';
import { givenParameters, overriddenRange } from '../rounding/tensor-override';
import { correctBiases } from './bias-correction';
import { DynamicEmitter } from './dynamic';
import { quantizeAddedBiases } from './static/added-bias';
import { convertBetweenWidths } from './static/conversions';
import { fuseBiases } from './static/fused-bias';
import { guardFloat8, guardFloatNodes, guardSignedProducts } from './static/guards';
import { emitOperands } from './static/operands';
import { ActivationEmitter } from './static/qdq-activation';
import { dequantizeBias, dequantizeWeight } from './static/qdq-layer';
import { lowerToOperators } from './static/qoperator';
import { storeWeights } from './store-weights';
import { emitEmbedding } from './stored';
import type { StoredWeight } from './stored-weight';

export interface EmitOptions {
  settings: Settings;
  /** The real range of each group of the plan. */
  ranges: ReadonlyMap<RangeGroup, Range>;
  /** The input means of the layers whose bias is corrected. */
  means: ReadonlyMap<string, readonly number[]>;
  scratch: Scratch;
  threads: Threads;
  /** The model must run on the CPU provider, whatever its target. */
  forCpu: boolean;
  /** A MatMul and its bias are written as the runtime's own operator. */
  fusedBias: boolean;
  onProgress?: (done: number, total: number) => void;
}

/** Rewrites the model as the plan says. Where a weight turns out not to be finite, the plan's decision is changed. */
export async function emitPlan(
  model: Model,
  plan: Plan,
  { settings, ranges, means, scratch, threads, forCpu, fusedBias, onProgress }: EmitOptions,
): Promise<Map<Value, StoredWeight>> {
  const parametersAt = ({ group, element }: QdqPair): Parameters =>
    givenParameters(group.override, element) ??
    parametersFor(overriddenRange(ranges.get(group)!, group.override), group.format, element);
  const biasInputScale = ({ node }: Pick<Layer, 'node'>): number | undefined => {
    const pair = plan.decisions.get(node)?.scheme === 'static' ? plan.pairs.get(node.input()) : undefined;
    // A product of two half-precision scales would underflow.
    const integerBias = settings.target.integerBias && pair?.element === 'float' && /int/.test(pair.group.format.type);
    return pair && integerBias && !pair.value.tensor ? parametersAt(pair).scale : undefined;
  };
  const stored = await storeWeights({ model, plan, settings, scratch, threads, biasInputScale, onProgress });
  correctBiases(model, plan, stored, means);
  const dynamic = new DynamicEmitter(model);

  for (const layer of plan.layers.values()) {
    const { node } = layer;
    const scheme = plan.decisions.get(node)?.scheme ?? 'float';
    const weights = layer.weights.flatMap(({ source }) => stored.get(source) ?? []);
    if (scheme === 'float' || scheme === 'blocked') continue;
    if (weights.length < layer.weights.length) {
      plan.decisions.set(node, { scheme: 'float', reason: 'its weight holds NaN or infinity' });
    } else if (scheme === 'dynamic') {
      dynamic.emit(layer, weights);
    } else if (scheme === 'static') {
      const inputScale = biasInputScale(layer);
      for (const [at, { index }] of layer.weights.entries())
        dequantizeWeight(model, node, index, weights[at]!, settings.floatWeights);
      if (inputScale && layer.biasIndex) dequantizeBias(model, node, layer.biasIndex, inputScale, weights[0]!);
    } else if (layer.kind === 'embedding') {
      emitEmbedding(model, node, weights[0]!);
    }
  }
  if (!settings.floatWeights) for (const weight of stored.values()) weight.replaceSource();

  const operands = new Set([...plan.pairs.values()].filter(({ value }) => value.tensor));
  emitOperands(model, operands, { settings, scratch, inputScale: (node) => biasInputScale({ node }) });

  const activations = new ActivationEmitter(model, settings.dedicatedPairs);
  for (const pair of plan.pairs.values()) {
    if (!operands.has(pair)) activations.emit(pair, parametersAt(pair));
  }
  if (settings.target.oneWidthPerOperator && settings.activations.type.endsWith('int8'))
    convertBetweenWidths(model, plan, settings.activations);
  guardFloatNodes(model, plan);
  if (forCpu && isFloat(settings.activations.type)) guardFloat8(model);
  if (settings.operatorFormat) lowerToOperators(model, plan);
  if (fusedBias) fuseBiases(model, plan);
  if (settings.target.runsHere) quantizeAddedBiases(model, plan, stored);
  if (settings.avoidsSaturation && settings.activations.type === 'int8') guardSignedProducts(model);
  model.irVersion = Math.max(model.irVersion, lowestIrVersion(model));
  return stored;
}
