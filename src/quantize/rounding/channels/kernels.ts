/** The loops over every element of a weight. Most use WebAssembly SIMD, without which they take several times as long. */
import { type Channels } from '../../../ir/channels';
import { TILE } from '../../kernels/sizes';
import { sharedTile } from '../../kernels/tile';
import { type Slab } from './slabs';

const LANES = 4;

export interface ChannelParameters {
  scales: Float32Array;
  zeroPoints: Int32Array;
}

/** Widens each channel's range to hold the slab's values. NaN or infinity in a channel makes its low end NaN. */
export function widenRanges(
  { start, values }: Slab,
  { count, run }: Channels,
  lows: Float32Array,
  highs: Float32Array,
): void {
  if (run === 1 && start % count === 0 && values.length % count === 0) {
    return widenColumns(values, lows, highs);
  }
  if (fitsTile(run) && start % run === 0 && values.length % run === 0)
    return widenRuns({ start, values }, { count, run }, lows, highs);
  for (let i = 0; i < values.length;) {
    const turn = Math.floor((start + i) / run);
    const channel = turn % count;
    let [low, high] = [lows[channel]!, highs[channel]!];
    for (const end = Math.min(values.length, (turn + 1) * run - start); i < end; i++) {
      const value = values[i]!;
      if (value >= low && value <= high) continue;
      if (!Number.isFinite(value)) low = NaN;
      else if (value < low) low = value;
      else if (value > high) high = value;
    }
    [lows[channel], highs[channel]] = [low, high];
  }
}

/** Divides by the scales and leaves the rounding to a float format's codec. */
export function encodeSlab(
  { start, values }: Slab,
  { count, run }: Channels,
  scales: Float32Array,
  encode: (value: number, saturate: boolean) => number,
  output: Int8Array | Int16Array,
): void {
  for (let i = 0; i < values.length; i++) {
    output[i] = encode(Math.fround(values[i]! / scales[Math.floor((start + i) / run) % count]!), true);
  }
}

/** Whether `widenRuns` takes runs of this length. */
function fitsTile(run: number): boolean {
  return run % LANES === 0 && run <= TILE;
}

/** Widens the range of each channel of a slab of whole runs. NaN or infinity in a channel makes its low end NaN. */
function widenRuns({ start, values }: Slab, { count, run }: Channels, lows: Float32Array, highs: Float32Array): void {
  const tile = sharedTile();
  const { lows: lowest, highs: highest } = tile;
  const step = TILE - (TILE % run);
  for (let done = 0; done < values.length; done += step) {
    const part = values.subarray(done, done + step);
    const [first, rows] = [(start + done) / run, part.length / run];
    tile.values.set(part);
    tile.kernels.rangeOfRows(rows, run * 4);
    for (let row = 0, at = 0; row < rows; row++, at += LANES) {
      const channel = (first + row) % count;
      lows[channel] = Math.min(lows[channel]!, lowest[at]!, lowest[at + 1]!, lowest[at + 2]!, lowest[at + 3]!);
      highs[channel] = Math.max(highs[channel]!, highest[at]!, highest[at + 1]!, highest[at + 2]!, highest[at + 3]!);
    }
  }
}

/** Widens the range of each column of a matrix. NaN or infinity in a column makes its low end NaN. */
function widenColumns(values: Float32Array, lows: Float32Array, highs: Float32Array): void {
  const tile = sharedTile();
  for (let first = 0; first < lows.length; first += TILE) {
    const count = Math.min(TILE, lows.length - first);
    tile.lows.set(lows.subarray(first, first + count));
    tile.highs.set(highs.subarray(first, first + count));
    // Whole rows that are short go several at a time.
    const rows = count === lows.length && fitsTile(count) ? Math.floor(TILE / count) : 1;
    for (let at = first; at < values.length; at += rows * lows.length) {
      const part = values.subarray(at, at + rows * count);
      tile.values.set(part);
      tile.kernels.widenColumns(part.length / count, count * 4, false);
    }
    lows.set(tile.lows.subarray(0, count), first);
    highs.set(tile.highs.subarray(0, count), first);
  }
}

/** As QuantizeLinear does it: divide in float32, round half to even, add the zero point, saturate. */
export function roundSlab(
  { start, values }: Slab,
  channels: Channels,
  parameters: ChannelParameters,
  limits: { min: number; max: number },
  output: Int8Array | Int16Array,
): void {
  const tile = sharedTile();
  const used = Math.min(TILE, values.length);
  const zeroPoints = parameters.zeroPoints.some(Boolean) ? Float32Array.from(parameters.zeroPoints) : undefined;
  tile.lows.fill(limits.min, 0, used);
  tile.highs.fill(limits.max, 0, used);
  tile.zeroPoints.fill(0, 0, used);
  for (let done = 0; done < values.length; done += TILE) {
    const count = Math.min(TILE, values.length - done);
    tile.values.set(values.subarray(done, done + count));
    spread(parameters.scales, channels, start + done, tile.scales.subarray(0, count));
    if (zeroPoints) spread(zeroPoints, channels, start + done, tile.zeroPoints.subarray(0, count));
    tile.kernels.round(count * 4);
    output.set((output instanceof Int8Array ? tile.bytes : tile.levels).subarray(0, count), done);
  }
}

/** Gives each element from `start` on the number of its channel. */
function spread(ofChannel: Float32Array, { count, run }: Channels, start: number, target: Float32Array): void {
  for (let at = 0; at < target.length;) {
    const channel = Math.floor((start + at) / run) % count;
    const length = Math.min(target.length - at, run === 1 ? count - channel : run - ((start + at) % run));
    if (run === 1) target.set(ofChannel.subarray(channel, channel + length), at);
    else target.fill(ofChannel[channel]!, at, at + length);
    at += length;
  }
}
