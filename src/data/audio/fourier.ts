/** The discrete Fourier transform for any size, since Whisper's 400 is no power of two. */

/** Returns what gives the squared magnitudes of the first `size / 2 + 1` frequencies. Its result is reused. */
export function powerSpectrum(size: number): (frame: Float64Array) => Float64Array {
  const cos = new Float64Array(size).map((_, at) => Math.cos((2 * Math.PI * at) / size));
  const sin = new Float64Array(size).map((_, at) => -Math.sin((2 * Math.PI * at) / size));
  const real = new Float64Array(size);
  const imaginary = new Float64Array(size);
  const terms = new Float64Array(2 * size);
  const power = new Float64Array((size >> 1) + 1);

  /** Cooley and Tukey: transforms every `stride`th value from `start`, and writes the result from `to`. */
  function transform(frame: Float64Array, start: number, stride: number, to: number): void {
    const length = size / stride;
    if (length === 1) {
      real[to] = frame[start]!;
      imaginary[to] = 0;
      return;
    }
    let radix = 2;
    while (length % radix) radix++;
    const part = length / radix;
    for (let each = 0; each < radix; each++) transform(frame, start + each * stride, stride * radix, to + each * part);
    for (let first = 0; first < part; first++) {
      for (let each = 0; each < radix; each++) {
        terms[2 * each] = real[to + first + each * part]!;
        terms[2 * each + 1] = imaginary[to + first + each * part]!;
      }
      for (let bin = first; bin < length; bin += part) {
        let sumReal = terms[0]!;
        let sumImaginary = terms[1]!;
        for (let each = 1; each < radix; each++) {
          const turn = (each * bin * stride) % size;
          sumReal += terms[2 * each]! * cos[turn]! - terms[2 * each + 1]! * sin[turn]!;
          sumImaginary += terms[2 * each]! * sin[turn]! + terms[2 * each + 1]! * cos[turn]!;
        }
        real[to + bin] = sumReal;
        imaginary[to + bin] = sumImaginary;
      }
    }
  }

  return (frame) => {
    transform(frame, 0, 1, 0);
    for (let bin = 0; bin < power.length; bin++) power[bin] = real[bin]! ** 2 + imaginary[bin]! ** 2;
    return power;
  };
}
