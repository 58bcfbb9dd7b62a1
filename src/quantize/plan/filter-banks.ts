/** What a weight's numbers say about its part in a spectrogram. */
import type { Tensor } from '../../ir/tensor';

export interface BankTraits {
  /** It only adds up: no weight is negative. */
  pools: boolean;
  /** It pools, and most of it is zero, as with triangles along the frequencies. */
  isBanded: boolean;
  /** Its rows or columns are sinusoids, with or without a window. */
  isFourier: boolean;
}

const SHORTEST_WAVE = 8;
const LINES_TRIED = 16;
/** What a sinusoid's recurrence may leave unexplained, as a share of the energy. Of noise it leaves 2. */
const WAVE_RESIDUAL = 0.2;

export function bankTraits(tensor: Tensor): BankTraits {
  const values = tensor.floats();
  const pools = values.every((value) => value >= 0);
  return {
    pools,
    isBanded: pools && values.reduce((zeros, value) => zeros + Number(value === 0), 0) > values.length / 2,
    isFourier: !pools && tensor.dims.some((_, axis) => oscillatesAlong(values, tensor.dims, axis)),
  };
}

function oscillatesAlong(values: Float32Array, dims: readonly number[], axis: number): boolean {
  const length = dims[axis]!;
  if (length < SHORTEST_WAVE) return false;
  const stride = dims.slice(axis + 1).reduce((product, size) => product * size, 1);
  const residuals = Array.from({ length: LINES_TRIED }, (_, step) => {
    const line = Math.floor(((step + 0.5) * values.length) / length / LINES_TRIED);
    const start = Math.floor(line / stride) * stride * length + (line % stride);
    return waveResidual(Float32Array.from({ length }, (_, at) => values[start + at * stride]!));
  }).filter(Number.isFinite);
  return residuals.filter((residual) => residual < WAVE_RESIDUAL).length > 0.75 * residuals.length;
}

/** In a sinusoid, x[n − 1] + x[n + 1] is a fixed multiple of x[n]. NaN for a line of zeros. */
function waveResidual(line: Float32Array): number {
  let [energy, neighbours, shared] = [0, 0, 0];
  for (let at = 1; at < line.length - 1; at++) {
    const [own, around] = [line[at]!, line[at - 1]! + line[at + 1]!];
    energy += own * own;
    neighbours += around * around;
    shared += own * around;
  }
  return (neighbours - shared ** 2 / energy) / energy;
}
