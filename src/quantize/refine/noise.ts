/**
 * Estimates, without running the model, the noise over signal that quantizing one layer adds to the outputs. Rounding
 * to a step leaves a squared error of step² / 12, and the layer's sensitivity says how much of that arrives.
 */
import type { Range } from '../../analysis/clip-bounds';
import type { LinearLayer } from '../../passes/linear-layer';
import type { ChannelStatistics, Extremes } from '../calibrate/channel-statistics';
import type { LayerStatistics, Row } from '../calibrate/layer-statistics';
import type { Sensitivity } from '../calibrate/sensitivity';
import type { Weight } from '../plan/layers';
import { inverseOf } from '../plan/outlier-channels';
import type { Scheme } from '../plan/plan';
import { boundsPairs, type Settings } from '../plan/settings';
import { spans } from '../rounding/blocks/matrix';
import { levelsOf, type Format } from '../rounding/format';
import type { Smoothing } from './smoothing';
import { drawColumns, type Column } from './weight-columns';

const BLOCK_LEVELS = 254;

function levelCount(format: Format): number {
  const { min, max } = levelsOf(format);
  return max - min;
}

/** The range that a format must cover for these extremes, after each channel is divided by its factor. */
function rangeOf({ lows, highs }: Extremes, factors: Float32Array | undefined, { symmetric }: Format): Range {
  let [min, max] = [0, 0];
  for (let at = 0; at < lows.length; at++) {
    const inverse = inverseOf(factors?.[at] ?? 1);
    min = Math.min(min, lows[at]! * inverse);
    max = Math.max(max, highs[at]! * inverse);
  }
  return symmetric ? { min: Math.min(min, -max), max: Math.max(max, -min) } : { min, max };
}

function widest(ranges: readonly Range[]): Range {
  return { min: Math.min(...ranges.map(({ min }) => min)), max: Math.max(...ranges.map(({ max }) => max)) };
}

function total(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0);
}

/** Without gradients, a layer's relative error is taken to reach the outputs as it is. */
function outputSensitivityOf({ outputSensitivity, result }: LayerStatistics): Sensitivity {
  if (outputSensitivity) return outputSensitivity;
  const squares = result!.meanSquares;
  return squares.fill(1 / (total(squares) || Infinity));
}

export class ProductNoise {
  private readonly columns: Column[];
  private readonly input: ChannelStatistics;
  private readonly rows: readonly Row[];
  private readonly sensitivity: Sensitivity;
  /** The mean squares of the input's channels where they matter: as they are, and without what bias correction takes. */
  private readonly squares: Record<'plain' | 'centred', Float64Array>;
  /** Of the same weight as an embedding table. */
  private readonly table?: { columns: Column[]; sensitivity: Sensitivity };

  constructor(
    weight: Weight,
    statistics: LayerStatistics,
    private readonly settings: Settings,
    lookups: readonly LayerStatistics[] = [],
  ) {
    const input = (this.input = statistics.input!);
    const { channels } = input.layout;
    this.rows = statistics.rows;
    this.columns = drawColumns(weight, outputSensitivityOf(statistics));
    this.sensitivity = statistics.inputSensitivity ?? new Float64Array(channels);
    if (!statistics.inputSensitivity)
      for (const { values, sensitivity } of this.columns)
        values.forEach((value, at) => (this.sensitivity[at]! += sensitivity * value * value));
    const [plain, centred, { means }] = [new Float64Array(channels), new Float64Array(channels), input];
    for (const { values, share } of this.rows) {
      for (let at = 0; at < channels; at++) {
        plain[at]! += share * values[at]! ** 2;
        centred[at]! += share * (values[at]! - means[at]!) ** 2;
      }
    }
    this.squares = { plain, centred };
    const ofLookups = lookups.map(outputSensitivityOf);
    if (ofLookups.length > 0) {
      const rows = weight.tensor.dims[0]!;
      const sensitivity = new Float64Array(channels).map((_, at) =>
        ofLookups.reduce((sum, each) => sum + each[at]!, 0),
      );
      this.table = { columns: drawColumns(weight, new Float64Array(rows).fill(1 / rows)), sensitivity };
    }
  }

  /** For each scheme, with the input smoothed so. */
  with(smoothing: Smoothing): (scheme: Scheme) => number {
    const { weights, blocks, perChannel } = this.settings;
    const { factors } = smoothing;
    const ofWeights = (squares: Float64Array, grid: Grid): number =>
      weightNoise(this.columns, squares, factors, grid) +
      (this.table ? weightNoise(this.table.columns, this.table.sensitivity, factors, grid) : 0);
    const byChannel = { block: factors.length, levels: levelCount(weights), oneScale: !perChannel, paired: false };
    const byBlock = { block: blocks.blockSize, levels: BLOCK_LEVELS, oneScale: false, paired: false };
    return (scheme) => {
      if (scheme === 'blocked') return ofWeights(this.squares.plain, byBlock) + this.ofBlocks(smoothing);
      if (scheme === 'stored') return ofWeights(this.squares.centred, byChannel);
      const paired = boundsPairs(this.settings, weights);
      return (
        ofWeights(this.squares.centred, { ...byChannel, paired }) + this.ofOneScale(smoothing, scheme === 'static')
      );
    };
  }

  private ofOneScale(smoothing: Smoothing, isFixed: boolean): number {
    const format = isFixed ? this.settings.activations : DYNAMIC;
    const ranges = new Map(
      [...this.input.extremes].map(([sample, extremes]) => [
        sample,
        rangeOf(extremes, smoothing.without(sample), format),
      ]),
    );
    const fixed = widest([...ranges.values()]);
    let noise = 0;
    for (const row of this.rows) {
      const { min, max } = (isFixed ? undefined : ranges.get(row.sample)) ?? fixed;
      noise +=
        row.share *
        roundingNoise(
          row.values,
          smoothing.without(row.sample),
          this.sensitivity,
          (max - min) / levelCount(format),
          0,
          row.values.length,
        );
    }
    return noise;
  }

  private ofBlocks(smoothing: Smoothing): number {
    const { blockSize } = this.settings.blocks;
    let noise = 0;
    for (const { sample, share, values } of this.rows) {
      const factors = smoothing.without(sample);
      for (let start = 0; start < values.length; start += blockSize) {
        const end = Math.min(values.length, start + blockSize);
        let peak = 0;
        for (let at = start; at < end; at++) peak = Math.max(peak, Math.abs(values[at]!) * inverseOf(factors[at]!));
        noise += share * roundingNoise(values, factors, this.sensitivity, (2 * peak) / BLOCK_LEVELS, start, end);
      }
    }
    return noise;
  }
}

/** A value within half a step of zero is lost whole, and that is all its error. */
function roundingNoise(
  values: Float32Array,
  factors: Float32Array,
  sensitivity: Sensitivity,
  step: number,
  start: number,
  end: number,
): number {
  let noise = 0;
  for (let at = start; at < end; at++) {
    const value = values[at]!;
    const half = 0.5 * step * factors[at]!;
    noise += sensitivity[at]! * (Math.abs(value) < half ? value * value : (half * half) / 3);
  }
  return noise;
}

const DYNAMIC: Format = { type: 'uint8', symmetric: false };

/** How weights are rounded. */
interface Grid {
  /** The input channels that share a scale. */
  block: number;
  levels: number;
  /** All columns share it too. */
  oneScale: boolean;
  /** The scale must hold the sum of each pair of neighbours. */
  paired: boolean;
}

/** `squares` are the mean squares of what each row of the weight is multiplied by. */
function weightNoise(columns: readonly Column[], squares: Float64Array, factors: Float32Array, grid: Grid): number {
  let noise = 0;
  for (const [start, end] of spans(factors.length, grid.block)) {
    let energy = 0;
    for (let at = start; at < end; at++) energy += squares[at]! * inverseOf(factors[at]!) * inverseOf(factors[at]!);
    const peaks = columns.map(({ values }) => peakOfProducts(values, factors, start, end, grid.paired));
    const largest = Math.max(...peaks);
    for (const [at, { sensitivity }] of columns.entries())
      noise += (sensitivity * energy * ((2 * (grid.oneScale ? largest : peaks[at]!)) / grid.levels) ** 2) / 12;
  }
  return noise;
}

function peakOfProducts(
  values: Float32Array,
  factors: Float32Array,
  start: number,
  end: number,
  paired: boolean,
): number {
  let [peak, previous] = [0, 0];
  for (let at = start; at < end; at++) {
    const product = values[at]! * factors[at]!;
    const size = Math.max(Math.abs(product), paired && at % 2 === 1 ? Math.abs(product + previous) : 0);
    if (size > peak) peak = size;
    previous = product;
  }
  return peak;
}

/** What a convolution adds by rounding its weights, its input and its result, each with one static scale or one a channel. */
export function convolutionNoise(
  layer: LinearLayer,
  statistics: LayerStatistics,
  visible: { input?: Range; result?: Range },
  { activations, weights, perChannel }: Settings,
): { weights: number; input: number; result: number } {
  const [input, result, ofOutputs] = [statistics.input!, statistics.result!, outputSensitivityOf(statistics)];
  const [values, squares, { means }] = [layer.weight.floats(), input.meanSquares, input];
  const [peaks, energies] = [new Float32Array(layer.outputChannels), new Float64Array(layer.outputChannels)];
  let ofInputs = 0;
  layer.forEachRun((from, to, start, end) => {
    energies[to]! += (end - start) * (squares[from]! - means[from]! ** 2);
    for (let at = start; at < end; at++) {
      peaks[to] = Math.max(peaks[to]!, Math.abs(values[at]!));
      ofInputs += ofOutputs[to]! * values[at]! ** 2;
    }
  });
  if (!perChannel) peaks.fill(peaks.reduce((a, b) => Math.max(a, b)));
  const errorOf = ({ extremes }: ChannelStatistics, limits: Range = { min: -Infinity, max: Infinity }): number => {
    const { min, max } = widest([...extremes.values()].map((each) => rangeOf(each, undefined, activations)));
    return ((Math.min(max, limits.max) - Math.max(min, limits.min)) / levelCount(activations)) ** 2 / 12;
  };
  return {
    weights: total(
      ofOutputs.map((share, at) => (share * energies[at]! * ((2 * peaks[at]!) / levelCount(weights)) ** 2) / 12),
    ),
    input:
      errorOf(input, visible.input) * (statistics.inputSensitivity ? total(statistics.inputSensitivity) : ofInputs),
    result: errorOf(result, visible.result) * total(ofOutputs),
  };
}
