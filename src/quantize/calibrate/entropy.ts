import type { Bin } from './distribution';

const BINS = 2048;
/** Thresholds are tried this many bins apart. */
const STRIDE = 4;

/**
 * The size at which to clip so that the quantized distribution of |x| loses the least information, by its
 * Kullback-Leibler divergence from the clipped original. `levels` is the number of levels on one side of zero.
 */
export function entropyThreshold(bins: readonly Bin[], peak: number, levels: number): number {
  const counts = evenBins(bins, peak);
  let [best, least] = [BINS, Infinity];
  for (let kept = BINS; kept >= levels; kept -= STRIDE) {
    const loss = divergence(counts, kept, levels);
    if (loss < least) [best, least] = [kept, loss];
  }
  return (peak * best) / BINS;
}

/** Exact zeros are left out: every range keeps them, and after a Relu they would outweigh everything else. */
function evenBins(bins: readonly Bin[], peak: number): Float64Array {
  const counts = new Float64Array(BINS);
  for (const { low, high, count } of bins) {
    if (low === 0 && high === 0) continue;
    const [from, to] = (low < 0 ? [-high, -low] : [low, high]).map((edge) =>
      Math.min((edge / peak) * BINS, BINS - 1e-9),
    );
    // Too few values to have filled the bin stay in one place.
    if (to! - from! < 1e-9 || count < to! - from!) counts[Math.floor((from! + to!) / 2)]! += count;
    else
      for (let at = Math.floor(from!); at < to!; at++)
        counts[at]! += (count * (Math.min(to!, at + 1) - Math.max(from!, at))) / (to! - from!);
  }
  return counts;
}

function divergence(counts: Float64Array, kept: number, levels: number): number {
  let [inside, outside] = [0, 0];
  for (let at = 0; at < BINS; at++) {
    if (at < kept) inside += counts[at]!;
    else outside += counts[at]!;
  }
  let loss = 0;
  for (let level = 0; level < levels; level++) {
    const [from, to] = [Math.floor((level * kept) / levels), Math.floor(((level + 1) * kept) / levels)];
    // What is clipped lands in the last bin of the original; the quantized one spreads each level over its used bins.
    const original = (at: number): number => counts[at]! + (at === kept - 1 ? outside : 0);
    let [sum, used] = [0, 0];
    for (let at = from; at < to; at++) {
      sum += counts[at]!;
      if (original(at) > 0) used++;
    }
    if (used > 0 && sum === 0) return Infinity;
    for (let at = from; at < to; at++) {
      const share = original(at) / (inside + outside);
      if (share > 0) loss += share * Math.log(share / (sum / used / inside));
    }
  }
  return loss;
}
