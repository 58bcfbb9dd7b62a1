/** How much to move from each channel between two convolutions into the weights that read it. */
import { LinearLayer } from '../../passes/linear-layer';
import type { Rescalable } from '../plan/rescale';

/** A channel that was nearly silent in calibration may not be so later, so none is boosted by more than this. */
const MOST_BOOST = 64;

/** s = √(peak / weight peak), which shares the differences between channels evenly between the two. */
export function equalisingFactors(
  rescalable: Rescalable,
  activationPeaks: ArrayLike<number>,
  perChannel: boolean,
): number[] {
  const producer = perChannel ? undefined : LinearLayer.of(rescalable.absorbers?.[0]);
  // With one scale for a whole weight, the producer's own channels are what most needs evening out.
  const own = floored(producer ? weightPeaks(producer, 'output') : activationPeaks);
  const readers = rescalable.readers.flatMap(({ node }) => LinearLayer.of(node) ?? []);
  const perReader = readers.map((reader) => weightPeaks(reader, 'input', perChannel));
  const weights = floored(own.map((_, channel) => Math.max(...perReader.map((peaks) => peaks[channel]!))));
  const factors = own.map((peak, channel) => Math.sqrt(peak / weights[channel]!));
  const typical = Math.exp(factors.reduce((sum, factor) => sum + Math.log(factor), 0) / factors.length);
  return factors.map((factor) => Math.fround(factor / typical));
}

function floored(peaks: ArrayLike<number>): number[] {
  const values = Array.from(peaks);
  const largest = values.reduce((a, b) => Math.max(a, b), 0) || 1;
  return values.map((peak) => Math.max(peak, largest / MOST_BOOST));
}

/** The largest weight of each channel. `relative` measures it against its output channel, whose scale it shares. */
export function weightPeaks(layer: LinearLayer, side: 'input' | 'output', relative = false): Float32Array {
  const values = layer.weight.floats();
  const units = relative ? weightPeaks(layer, 'output') : undefined;
  const peaks = new Float32Array(side === 'input' ? layer.inputChannels : layer.outputChannels);
  layer.forEachRun((input, output, start, end) => {
    const [channel, unit] = [side === 'input' ? input : output, units?.[output] || 1];
    for (let i = start; i < end; i++) peaks[channel] = Math.max(peaks[channel]!, Math.abs(values[i]!) / unit);
  });
  return peaks;
}
