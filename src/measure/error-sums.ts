/** JSON has no infinity, so identical results report this. Float32 rounding alone is about 140 dB. */
export const EXACT_DB = 200;

export function decibels(signal: number, noise: number): number {
  if (noise === 0) return EXACT_DB;
  return Math.max(-EXACT_DB, Math.min(EXACT_DB, 10 * Math.log10(signal / noise)));
}

/** Running sums from which every fidelity measure follows. */
export class ErrorSums {
  count = 0;
  signal = 0;
  noise = 0;
  maxAbsError = 0;
  /** Elements that are skipped because the reference is NaN or infinite. */
  skipped = 0;
  /** Elements that are NaN or infinite in the result only. */
  nonFinite = 0;
  differing = 0;
  private resultEnergy = 0;

  add(reference: ArrayLike<number>, result: ArrayLike<number>): void {
    let { signal, noise, resultEnergy, maxAbsError, differing } = this;
    let skipped = 0;
    for (let i = 0; i < reference.length; i++) {
      const expected = reference[i]!;
      const actual = result[i]!;
      const error = Math.abs(expected - actual);
      if (!(error < Infinity)) {
        if (Number.isFinite(expected)) this.nonFinite++;
        else skipped++;
        continue;
      }
      signal += expected * expected;
      resultEnergy += actual * actual;
      noise += error * error;
      if (error > 0) differing++;
      if (error > maxAbsError) maxAbsError = error;
    }
    Object.assign(this, { signal, noise, resultEnergy, maxAbsError, differing });
    this.count += reference.length - skipped;
    this.skipped += skipped;
  }

  get sqnr(): number {
    return decibels(this.signal, this.noise);
  }

  get cosine(): number {
    if (this.noise === 0) return 1;
    const lengths = Math.sqrt(this.signal) * Math.sqrt(this.resultEnergy);
    return lengths === 0 ? 0 : (this.signal + this.resultEnergy - this.noise) / 2 / lengths;
  }

  get mse(): number {
    return this.count ? this.noise / this.count : 0;
  }
}
