import { bytesOf } from '../../../ir/bytes';
import { channelsOf, type Channels } from '../../../ir/channels';
import { elementFacts } from '../../../ir/element-type';
import { roundHalfEven } from '../../../ir/rounding';
import { elementCount, type Tensor } from '../../../ir/tensor';
import { decibels } from '../../../measure/error-sums';
import type { Scratch } from '../../../files/scratch';
import type { Pairing } from '../../../ops/pairing';
import { isEmptyRange, levelsOf, parametersFor, storableScale, type Format } from '../format';
import { fixesNumbers, givenParameters, overriddenRange, type TensorOverride } from '../tensor-override';
import { balanceWindows } from './balance-windows';
import { encodeSlab, roundSlab, widenRanges, type ChannelParameters } from './kernels';
import { PairRanges } from './pair-bound';
import { slabsOf, type Slab } from './slabs';

/** How much finer than the smallest allowed scale a channel without weights keeps its bias: to 15 bits. */
const BIAS_ONLY_MARGIN = 2 ** 15;
/** Even times an input's scale this is a normal float; hardware may take a subnormal one for zero. */
const LEAST_BIAS_ONLY_SCALE = 2 ** -96;
/** How many smaller powers of two are tried for the least error. */
const HALVINGS = 3;

export interface QuantizedTensor extends ChannelParameters {
  tensor: Tensor;
  format: Format;
  /** Absent with one scale for the whole tensor. */
  axis: number | undefined;
}

export interface TensorRequest {
  format: Format;
  axis: number | undefined;
  /** For each channel, the scale below which an int32 bias would overflow. */
  smallestScales?: Float64Array;
  /** How the kernels that read int8 weights pair them, if no pair is to saturate. Scales must not follow a summed axis. */
  pairings?: readonly Pairing[];
  /** For int8 filters, [outputs, inputs, ...window]: rounding errors are made to cancel within each window. */
  balanced?: boolean;
  /** For the ranges and scales that it gives. Its format is part of `format`. */
  override?: TensorOverride;
}

/** Undefined when the tensor holds NaN or infinity, which no scale can express. */
export function quantizeTensor(source: Tensor, request: TensorRequest, scratch: Scratch): QuantizedTensor | undefined {
  const { format, axis } = request;
  const { parameters, pieces } = quantizeInPieces(source, request) ?? {};
  return (
    parameters && pieces && { ...parameters, tensor: scratch.collect(format.type, source.dims, pieces), format, axis }
  );
}

/** The pieces are rounded as they are asked for. */
export function quantizeInPieces(
  source: Tensor,
  request: TensorRequest,
): { parameters: ChannelParameters; pieces: Iterable<Uint8Array> } | undefined {
  const { format, axis, pairings = [], balanced = false } = request;
  const channels = channelsOf(source.dims, axis);
  const slabs = slabsOf(source, pairings.some((pairing) => pairing.axis === 0) ? 2 : 1);
  const pairs = pairings.length > 0 ? new PairRanges(source.dims, axis, pairings, balanced) : undefined;
  const [lows, highs] = [new Float32Array(channels.count), new Float32Array(channels.count)];
  for (const slab of slabs) {
    widenRanges(slab, channels, lows, highs);
    pairs?.widen(slab);
  }
  if (lows.includes(NaN)) return undefined;
  const parameters = parametersOfChannels(lows, highs, pairs, request, source);
  if (format.powerOfTwo === 'least-error' && !pairs && !fixesNumbers(request.override))
    halveWhereBetter(slabs, channels, parameters, request);

  const { bits, codec } = elementFacts(format.type);
  const levels = levelsOf(format);
  const encode = (slab: Slab): Uint8Array => {
    const output = bits === 8 ? new Int8Array(slab.values.length) : new Int16Array(slab.values.length);
    if (codec)
      encodeSlab(slab, channels, parameters.scales, (value, saturate) => codec.encode(value, saturate), output);
    else roundSlab(slab, channels, parameters, levels, output);
    if (balanced) balanceWindows(slab, elementCount(source.dims.slice(2)), channels, parameters, levels, output);
    return bytesOf(output);
  };
  function* pieces(): Generator<Uint8Array> {
    for (const slab of slabs) yield encode(slab);
  }
  return { parameters, pieces: pieces() };
}

function parametersOfChannels(
  lows: Float32Array,
  highs: Float32Array,
  pairs: PairRanges | undefined,
  { format, smallestScales, override }: TensorRequest,
  source: Tensor,
): ChannelParameters {
  const [scales, zeroPoints] = [new Float32Array(lows.length), new Int32Array(lows.length)];
  const levels = levelsOf(format);
  const stored = (scale: number): number =>
    storableScale(format.powerOfTwo ? 2 ** Math.ceil(Math.log2(scale)) : scale, source.type);
  for (let channel = 0; channel < lows.length; channel++) {
    const given = givenParameters(override, source.type, channel);
    if (given) {
      [scales[channel], zeroPoints[channel]] = [given.scale, given.zeroPoint];
      continue;
    }
    const range = overriddenRange({ min: lows[channel]!, max: highs[channel]! }, override, channel);
    const bounded = isEmptyRange(range, levels)
      ? undefined
      : pairs?.parameters(channel, range, levels, format.symmetric);
    const { scale, zeroPoint } = bounded
      ? { ...bounded, scale: stored(bounded.scale) }
      : parametersFor(range, format, source.type, levels);
    const floor = smallestScales?.[channel] ?? 0;
    // The usual scale of 1 for an empty channel would round away the bias, which is all that the channel has.
    const wanted =
      floor > 0 && isEmptyRange(range, levels)
        ? Math.max(floor * BIAS_ONLY_MARGIN, LEAST_BIAS_ONLY_SCALE)
        : Math.max(scale, floor);
    scales[channel] = wanted === scale ? scale : stored(wanted);
    // Integer convolutions want one zero point for all channels, empty ones included.
    zeroPoints[channel] = format.symmetric ? roundHalfEven((levels.min + levels.max) / 2) : zeroPoint;
  }
  return { scales, zeroPoints };
}

/** A smaller power of two clips a few weights and rounds all the others more finely. */
function halveWhereBetter(
  slabs: Iterable<Slab>,
  { count, run }: Channels,
  { scales, zeroPoints }: ChannelParameters,
  request: TensorRequest,
): void {
  const { min, max } = levelsOf(request.format);
  const errors = Array.from({ length: HALVINGS + 1 }, () => new Float64Array(count));
  for (const { start, values } of slabs) {
    for (const [halvings, error] of errors.entries()) {
      const divisor = 2 ** halvings;
      for (let i = 0; i < values.length; i++) {
        const channel = Math.floor((start + i) / run) % count;
        const [scale, zero] = [scales[channel]! / divisor, zeroPoints[channel]!];
        const level = Math.max(min - zero, Math.min(max - zero, roundHalfEven(values[i]! / scale)));
        error[channel]! += (values[i]! - level * scale) ** 2;
      }
    }
  }
  for (let channel = 0; channel < count; channel++) {
    const allowed = errors.filter(
      (_, halvings) => !halvings || scales[channel]! / 2 ** halvings >= (request.smallestScales?.[channel] ?? 0),
    );
    const own = allowed.map((error) => error[channel]!);
    scales[channel]! /= 2 ** own.indexOf(Math.min(...own));
  }
}

/** The real values that a quantized tensor stands for. */
export function dequantized({ tensor, axis, scales, zeroPoints }: QuantizedTensor): Float32Array {
  const { count, run } = channelsOf(tensor.dims, axis);
  const values = Float32Array.from(tensor.values());
  for (let i = 0, channel = 0; i < values.length; channel = (channel + 1) % count) {
    for (const end = i + run; i < end; i++) values[i] = (values[i]! - zeroPoints[channel]!) * scales[channel]!;
  }
  return values;
}

/** In dB, of a quantized tensor against its source. */
export function sqnrOf(source: Tensor, { tensor, axis, scales, zeroPoints }: QuantizedTensor): number {
  const { count, run } = channelsOf(tensor.dims, axis);
  let [signal, noise] = [0, 0];
  for (const { start, values } of slabsOf(source)) {
    const levels = tensor.values(start, values.length);
    for (let i = 0, turn = Math.floor(start / run); i < values.length; turn++) {
      const channel = turn % count;
      for (const end = Math.min(values.length, (turn + 1) * run - start); i < end; i++) {
        const error = values[i]! - (levels[i]! - zeroPoints[channel]!) * scales[channel]!;
        signal += values[i]! * values[i]!;
        noise += error * error;
      }
    }
  }
  return decibels(signal, noise);
}
