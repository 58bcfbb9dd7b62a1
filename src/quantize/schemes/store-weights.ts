import type { Scratch } from '../../files/scratch';
import type { Model } from '../../ir/model';
import { elementCount } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';
import type { Pairing } from '../../ops/pairing';
import { groupBy } from '../../protocol/collections';
import { releaseMemory } from '../../runtime/memory';
import type { Threads } from '../../runtime/threads';
import type { Layer, Weight } from '../plan/layers';
import type { Decision, Plan } from '../plan/plan';
import { boundsPairs, isInt8, type Settings } from '../plan/settings';
import { quantizeInThread } from '../rounding/channels/quantize-in-thread';
import type { QuantizedTensor, TensorRequest } from '../rounding/channels/quantize-tensor';
import { widened } from '../rounding/format';
import { fixesNumbers, overriddenFormat } from '../rounding/tensor-override';
import { LARGEST_BIAS } from './static/qdq-layer';
import { StoredWeight } from './stored-weight';

interface Use {
  layer: Layer;
  weight: Weight;
  decision: Decision;
}

export interface WeightJob {
  model: Model;
  plan: Plan;
  settings: Settings;
  scratch: Scratch;
  threads: Threads;
  /** The scale of a layer's input, if its bias is to be int32. */
  biasInputScale(layer: Layer): number | undefined;
  onProgress?(done: number, total: number): void;
}

/** Quantizes each weight once, in a way that suits all of its readers. One with NaN or infinity is left out. */
export async function storeWeights(job: WeightJob): Promise<Map<Value, StoredWeight>> {
  const all = [...job.plan.layers.values()].flatMap((layer): Use[] => {
    const decision = job.plan.decisions.get(layer.node);
    if (!decision || decision.scheme === 'float' || decision.scheme === 'blocked') return [];
    return layer.weights.map((weight) => ({ layer, weight, decision }));
  });
  const uses = groupBy(all, ({ weight }) => weight.source);
  const results = new Map<Value, QuantizedTensor | undefined>();
  const { scratch, threads } = job;
  await threads.each([...uses], async ([source, readers]) => {
    job.onProgress?.(results.size, uses.size);
    results.set(source, await quantizeInThread(readers[0].weight.tensor, requestFor(readers, job), scratch, threads));
    releaseMemory();
  });
  const stored = new Map<Value, StoredWeight>();
  for (const source of uses.keys()) {
    const quantized = results.get(source);
    if (quantized) stored.set(source, new StoredWeight(job.model, source, quantized));
  }
  return stored;
}

function requestFor(uses: Use[], job: WeightJob): TensorRequest {
  const { settings } = job;
  const { weight } = uses[0]!;
  const kernels = uses.filter(({ decision }) => decision.scheme !== 'stored');
  // A float reader can take scales along any axis. Integer kernels that disagree must share one scale.
  const axes = new Set((kernels.length > 0 ? kernels : uses.slice(0, 1)).map((use) => use.weight.axis));
  const override = settings.tensorOverrides.get(weight.source.name);
  const isTable = kernels.length === 0 && uses.some(({ layer }) => layer.kind === 'embedding');
  const perChannel = override ? override.axis !== undefined : settings.perChannel || isTable;
  const lookups = settings.target.tablesAsActivations ? uses.filter(({ layer }) => layer.kind === 'embedding') : [];
  const axis = perChannel && axes.size === 1 && lookups.length === 0 ? [...axes][0] : undefined;
  const usual = lookups.length === uses.length ? settings.activations : settings.weights;
  const base = { ...usual, reduced: usual.reduced && kernels.length > 0 };
  // The integer LSTM takes a scale for each channel, but only one zero point.
  if (
    axis !== undefined &&
    kernels.some(({ layer, decision }) => layer.kind === 'recurrent' && decision.scheme === 'dynamic')
  )
    base.symmetric = true;
  // As in ONNX Runtime, whose kernels want one zero point for all channels.
  if (override?.type) base.symmetric = axis !== undefined || override.type.startsWith('int');
  const format = overriddenFormat(uses.some(({ decision }) => decision.wide) ? widened(base) : base, override);
  const request: TensorRequest = { format, axis, override };
  request.smallestScales = smallestScales(kernels, axis === undefined ? 1 : weight.tensor.dims[axis]!, job);
  if (fixesNumbers(override)) return request;
  if (boundsPairs(settings, request.format)) request.pairings = pairingsOf(kernels, axis, settings);
  request.balanced = settings.balancesWindows && request.format.type === 'int8' && uses.every(isFilter);
  return request;
}

/** Each output meets a whole window of several weights, under one scale. */
function isFilter({ layer: { node, kind }, weight: { tensor, byOutput } }: Use): boolean {
  return kind === 'convolution' && byOutput && !operatorOf(node).upsamples && elementCount(tensor.dims.slice(2)) > 1;
}

/** The different ways in which uint8 × int8 kernels pair the weight as it is stored. */
function pairingsOf(uses: Use[], scaleAxis: number | undefined, settings: Settings): Pairing[] {
  const pairings = uses.flatMap(({ layer: { node, kind }, weight, decision }): Pairing[] => {
    // No kernel takes 16-bit inputs, or scales along an axis that it sums.
    if ((decision.scheme === 'static' && !isInt8(settings)) || (scaleAxis !== undefined && !weight.byOutput)) return [];
    // It becomes a ConvInteger, which cannot saturate.
    if (decision.scheme === 'dynamic' && kind === 'convolution') return [];
    const { dims } = weight.tensor;
    const pairing = operatorOf(node).pairing?.(node, weight.transposed ? [...dims].reverse() : dims);
    return !pairing ? [] : [weight.transposed ? { axis: 1 - pairing.axis } : pairing];
  });
  return [...new Map(pairings.map((pairing) => [JSON.stringify(pairing), pairing])).values()];
}

/** A bias is stored at input scale × weight scale, so beside tiny weights a large one needs a wider weight scale. */
function smallestScales(uses: Use[], channels: number, job: WeightJob): Float64Array | undefined {
  let floors: Float64Array | undefined;
  for (const { layer } of uses) {
    const inputScale = job.biasInputScale(layer);
    const bias = layer.node.inputs[layer.biasIndex ?? -1]?.tensor;
    if (!inputScale || !bias) continue;
    floors ??= new Float64Array(channels);
    for (const [at, value] of bias.floats().entries()) {
      floors[at % channels] = Math.max(floors[at % channels]!, Math.abs(value) / inputScale / LARGEST_BIAS);
    }
  }
  return floors;
}
