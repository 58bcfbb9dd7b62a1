/** One pass over a few samples, forwards and backwards, gives all that the error of a layer is estimated from. */
import { inputShapesOf, type Dataset } from '../../data/dataset';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { withBackwardPass, type Backward } from '../../measure/gradients/backward';
import { observe } from '../../measure/observe';
import type { Softening } from '../../measure/soften';
import { isPlainLinear } from '../../ops/operators';
import { LinearLayer } from '../../passes/linear-layer';
import { JobError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import { FEW_RUNS } from '../../runtime/session';
import type { Layer } from '../plan/layers';
import type { Survey } from '../plan/survey';
import { ChannelStatistics, type ChannelLayout } from './channel-statistics';
import { drawByWeight, sensitivityOf, type Sensitivity } from './sensitivity';

/** Rows of each product's input that are kept, over all samples. */
const KEPT_ROWS = 48;
/** The backward pass keeps the whole model and all its values in memory. Past these, estimates do without it. */
const MOST_FOR_GRADIENTS = { weightBytes: 1.2e9, valueBytes: 1.2e9, nodes: 4000 };

/** One row of a product's input, with its share of the layer's influence on the outputs. */
export interface Row {
  sample: number;
  share: number;
  values: Float32Array;
}

export interface LayerStatistics {
  /** Absent for an embedding table. Layers that read the same value share it. */
  input?: ChannelStatistics;
  /** Past a Relu or Clip that its kernel takes in. Only for convolutions, and layers that lack gradients. */
  result?: ChannelStatistics;
  rows: Row[];
  /** Absent where no gradient reached the layer. */
  inputSensitivity?: Sensitivity;
  outputSensitivity?: Sensitivity;
}

interface Probe {
  node: Node;
  input?: ChannelLayout;
  output: ChannelLayout;
}

/** `outputs` are those that count; see `softenedOutputs`. Layers that the samples did not reach are left out. */
export async function measureLayers(
  survey: Survey,
  layers: readonly Layer[],
  dataset: Dataset,
  outputs: ReadonlyMap<string, Softening | undefined>,
  context: Context,
): Promise<Map<Node, LayerStatistics>> {
  const probes = layers.flatMap((layer) => probeOf(layer) ?? []);
  const names = new Set(probes.map(({ node }) => node.name));
  try {
    const backward = fitsBackwardPass(survey)
      ? withBackwardPass(survey.model, names, outputs, await inputShapesOf(dataset))
      : undefined;
    if (backward) return await collect(survey, probes, dataset, backward, context);
  } catch (error) {
    // Whatever is wrong with the model or the data shows again without gradients.
    if (!(error instanceof JobError)) throw error;
  }
  return collect(survey, probes, dataset, undefined, context);
}

function probeOf({ node, kind, weights: [weight] }: Layer): Probe | undefined {
  if (!weight) return undefined;
  const { tensor, axis, index } = weight;
  if (kind === 'embedding') return { node, output: { channels: tensor.dims[1]!, last: true } };
  if (kind === 'product' && index === 1 && tensor.dims.length === 2 && isPlainLinear(node) && !node.int('transA'))
    return {
      node,
      input: { channels: tensor.dims[1 - axis]!, last: true },
      output: { channels: tensor.dims[axis]!, last: true },
    };
  const layer = LinearLayer.of(node);
  return (
    layer && {
      node,
      input: { channels: layer.inputChannels, last: false },
      output: { channels: layer.outputChannels, last: false },
    }
  );
}

function fitsBackwardPass(survey: Survey): boolean {
  const tensors = new Set([...survey.layers.values()].flatMap(({ weights }) => weights.map(({ tensor }) => tensor)));
  const weightBytes = [...tensors].reduce((sum, { byteLength }) => sum + byteLength, 0);
  const ends = [...survey.layers.keys()].flatMap((node) => [...survey.activationsOf(node), node.output()]);
  // Each is returned with its gradient.
  const valueBytes = ends.reduce((sum, value) => sum + 8 * (survey.sizeOf(value) ?? 0), 0);
  const most = MOST_FOR_GRADIENTS;
  return weightBytes <= most.weightBytes && valueBytes <= most.valueBytes && survey.nodes.length <= most.nodes;
}

type Listener = (tensor: Tensor, sample: number) => void;

/** What one pass has to look at, and who wants to see it. */
class Observers {
  readonly listeners = new Map<string, Listener[]>();
  private readonly statistics = new Map<string, ChannelStatistics>();

  listen(name: string, listener: Listener): void {
    this.listeners.set(name, [...(this.listeners.get(name) ?? []), listener]);
  }

  /** Gradients come after all the values of their sample. */
  withGradient(
    { name }: Value,
    gradient: string,
    listener: (value: Tensor, gradient: Tensor, sample: number) => void,
  ): void {
    let waiting: Tensor | undefined;
    this.listen(name, (tensor) => (waiting = tensor));
    this.listen(gradient, (tensor, sample) => {
      if (waiting?.size === tensor.size && tensor.size > 0) listener(waiting, tensor, sample);
      waiting = undefined;
    });
  }

  statisticsOf({ name }: Value, layout: ChannelLayout): ChannelStatistics {
    const key = `${layout.last} ${name}`;
    if (!this.statistics.has(key)) {
      const statistics = new ChannelStatistics(layout);
      this.statistics.set(key, statistics);
      this.listen(name, (tensor, sample) => statistics.add(tensor, sample));
    }
    return this.statistics.get(key)!;
  }
}

/** Sensitivities by the index of the sample. */
type BySample = Map<number, Sensitivity | undefined>;

interface Observed extends Pick<LayerStatistics, 'input' | 'result' | 'rows'> {
  ofInput: BySample;
  ofOutput: BySample;
}

function observeLayer(
  { node, input, output }: Probe,
  survey: Survey,
  observers: Observers,
  rowsEach: number,
  backward?: Backward,
): Observed {
  const [through, after] = [backward?.throughNode.get(node.name), backward?.ofValue.get(node.output().name)];
  const found: Observed = { rows: [], ofInput: new Map(), ofOutput: new Map() };
  const [result = node.output()] = output.last ? [] : survey.resultsOf(node);
  found.input = input && observers.statisticsOf(node.input(), input);
  if (!after || !output.last) found.result = observers.statisticsOf(result, output);

  if (after)
    observers.listen(after, (gradient, sample) =>
      found.ofOutput.set(sample, sensitivityOf(gradient, output)?.channels),
    );
  if (!input) return found;
  const { channels, last } = input;
  const keepRows = (tensor: Tensor, sample: number, weights: Float64Array): void => {
    if (!last) return;
    const share = weights.reduce((sum, weight) => sum + weight, 0) / rowsEach;
    for (const row of drawByWeight(weights, rowsEach))
      found.rows.push({ sample, share, values: tensor.floats(row * channels, channels).slice() });
  };
  if (through)
    observers.withGradient(node.input(), through, (tensor, gradient, sample) => {
      const sensitivity = sensitivityOf(gradient, input);
      found.ofInput.set(sample, sensitivity?.channels);
      if (sensitivity) keepRows(tensor, sample, sensitivity.rows);
    });
  else if (last)
    observers.listen(node.input().name, (tensor, sample) =>
      keepRows(tensor, sample, new Float64Array(Math.floor(tensor.size / channels)).fill(1)),
    );
  return found;
}

async function collect(
  survey: Survey,
  probes: readonly Probe[],
  dataset: Dataset,
  backward: Backward | undefined,
  context: Context,
): Promise<Map<Node, LayerStatistics>> {
  const observers = new Observers();
  const rowsEach = Math.ceil(KEPT_ROWS / dataset.count);
  const observed = probes.map(
    (probe) => [probe.node, observeLayer(probe, survey, observers, rowsEach, backward)] as const,
  );
  // Gradients come divided by their sample's own signal, and a sample counts by that signal.
  const signals = new Map<number, number>();
  if (backward) observers.listen(backward.length, (tensor, sample) => signals.set(sample, tensor.floats()[0]! ** 2));
  await observe(
    backward?.model ?? survey.model,
    new Set(observers.listeners.keys()),
    backward?.withSigns(dataset) ?? dataset,
    (name, tensor, { index }) => observers.listeners.get(name)?.forEach((listener) => listener(tensor, index)),
    context,
    'Measuring the layers',
    backward && Number.MAX_VALUE,
    FEW_RUNS,
  );

  const allSignals = [...signals.values()].reduce((sum, signal) => sum + signal, 0);
  const shareOf = (sample: number): number => (backward ? (signals.get(sample) ?? 0) / allSignals : 1);
  const averaged = (bySample: BySample): Sensitivity | undefined => {
    const sum = new Float64Array([...bySample.values()].find(Boolean)?.length ?? 0);
    for (const [sample, channels] of bySample) channels?.forEach((each, at) => (sum[at]! += each * shareOf(sample)));
    return sum.length > 0 && sum.every(Number.isFinite) ? sum : undefined;
  };
  const statistics = new Map<Node, LayerStatistics>();
  for (const [node, { input, result, rows, ofInput, ofOutput }] of observed) {
    const [inputSensitivity, outputSensitivity] = [ofInput, ofOutput].map(averaged);
    if (input?.isUsable === false || result?.isUsable === false || !(result ?? outputSensitivity)) continue;
    const total = rows.reduce((sum, { sample, share }) => sum + share * shareOf(sample), 0);
    for (const row of rows) row.share = total > 0 ? (row.share * shareOf(row.sample)) / total : 1 / rows.length;
    statistics.set(node, { input, result, rows, inputSensitivity, outputSensitivity });
  }
  return statistics;
}
