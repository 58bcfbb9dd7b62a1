/** Zero crossings of the filter on each side. */
const LOBES = 16;
/** The filter's cut-off as a share of the lower Nyquist frequency, which leaves room for its slope. */
const ROLL_OFF = 0.95;
const STEPS_PER_LOBE = 512;

let kernel: Float32Array | undefined;

/** One side of a sinc under a Hann window. */
function makeKernel(): Float32Array {
  return new Float32Array(LOBES * STEPS_PER_LOBE + 2).map((_, step) => {
    const angle = (Math.PI * step) / STEPS_PER_LOBE;
    return step === 0 ? 1 : (Math.sin(angle) / angle) * Math.cos(angle / LOBES / 2) ** 2;
  });
}

/**
 * `count` values from `start` of a signal at another rate. `ratio` is the old rate over the new, and `read` gives any
 * stretch of the old signal, so that neighbouring stretches join without a seam.
 */
export async function resample(
  read: (start: number, count: number) => Promise<Float32Array> | Float32Array,
  ratio: number,
  start: number,
  count: number,
): Promise<Float32Array> {
  if (ratio === 1) return read(start, count);
  const table = (kernel ??= makeKernel());
  const cutOff = ROLL_OFF * Math.min(1, 1 / ratio);
  const reach = LOBES / cutOff;
  const first = Math.floor(start * ratio - reach);
  const signal = await read(first, Math.ceil(count * ratio + 2 * reach) + 2);
  return new Float32Array(count).map((_, at) => {
    const centre = (start + at) * ratio - first;
    let sum = 0;
    for (let tap = Math.ceil(centre - reach); tap <= centre + reach; tap++) {
      const place = Math.abs(tap - centre) * cutOff * STEPS_PER_LOBE;
      const step = Math.floor(place);
      sum += signal[tap]! * (table[step]! + (place - step) * (table[step + 1]! - table[step]!));
    }
    return sum * cutOff;
  });
}
