/** The two hot loops of quantizing, in WebAssembly SIMD. In JavaScript they take several times as long. */
import type { Channels } from '../../ir/channels';
import { add, array, assemble, div, max, min, nearest, toInteger, widen, type Kernel, type Place } from './assembler';
import type { Slab } from './slabs';

/** Elements at a time: the arrays together fit a processor's second-level cache. */
const TILE = 8192;
const ARRAYS = ['values', 'scales', 'zeroPoints', 'lowest', 'highest'] as const;
type ArrayName = (typeof ARRAYS)[number];
type Tile = Record<ArrayName, Float32Array> & { levels: Int32Array; round: Kernel; widen: Kernel };

export interface ChannelParameters {
  scales: Float32Array;
  zeroPoints: Int32Array;
}

let compiled: Tile | undefined;

function compile(): Tile {
  const offset = (name: ArrayName): number => ARRAYS.indexOf(name) * TILE * 4;
  const each = <T>(make: (at: number) => T): Record<ArrayName, T> => ({
    values: make(offset('values')),
    scales: make(offset('scales')),
    zeroPoints: make(offset('zeroPoints')),
    lowest: make(offset('lowest')),
    highest: make(offset('highest')),
  });
  const { values, scales, zeroPoints, lowest, highest } = each<Place>((at) => array(at, 'column'));
  const level = add(nearest(div(values.get, scales.get)), zeroPoints.get);
  const round = [values.set(toInteger(min(max(level, lowest.get), highest.get)))];
  const { memory, kernels } = assemble([round, widen(lowest, highest, values.get)], 0, ARRAYS.length * TILE * 4);
  const levels = new Int32Array(memory, offset('values'), TILE);
  return { ...each((at) => new Float32Array(memory, at, TILE)), levels, round: kernels[0]!, widen: kernels[1]! };
}

/** Widens the range of each column of a matrix. NaN or infinity in a column makes its low end NaN. */
export function widenColumns(values: Float32Array, lows: Float32Array, highs: Float32Array): void {
  const tile = (compiled ??= compile());
  for (let first = 0; first < lows.length; first += TILE) {
    const count = Math.min(TILE, lows.length - first);
    tile.lowest.set(lows.subarray(first, first + count));
    tile.highest.set(highs.subarray(first, first + count));
    for (let at = first; at < values.length; at += lows.length) {
      tile.values.set(values.subarray(at, at + count));
      tile.widen(0, 1, count * 4);
    }
    lows.set(tile.lowest.subarray(0, count), first);
    highs.set(tile.highest.subarray(0, count), first);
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
  const tile = (compiled ??= compile());
  const used = Math.min(TILE, values.length);
  const zeroPoints = parameters.zeroPoints.some(Boolean) ? Float32Array.from(parameters.zeroPoints) : undefined;
  tile.lowest.fill(limits.min, 0, used);
  tile.highest.fill(limits.max, 0, used);
  tile.zeroPoints.fill(0, 0, used);
  for (let done = 0; done < values.length; done += TILE) {
    const count = Math.min(TILE, values.length - done);
    tile.values.set(values.subarray(done, done + count));
    spread(parameters.scales, channels, start + done, tile.scales.subarray(0, count));
    if (zeroPoints) spread(zeroPoints, channels, start + done, tile.zeroPoints.subarray(0, count));
    tile.round(0, 1, count * 4);
    output.set(tile.levels.subarray(0, count), done);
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
