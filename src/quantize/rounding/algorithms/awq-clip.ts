/** Each block takes the scale that changes its share of the layer's output least (Lin et al., AWQ, 2023). */
import { releaseMemory } from '../../../runtime/memory';
import { regionsOf, zeros } from '../blocks/matrix';
import type { Algebra } from '../statistics/algebra';
import type { Moments } from '../statistics/moments';
import type { Rounding } from './rounding';

/** Each segment of `moments` is one block. */
export async function clipByOutputError(
  { matrix, search, packer }: Rounding,
  moments: Moments,
  algebra: Algebra,
): Promise<void> {
  const { blockSize } = search.panel.grid;
  for (const region of regionsOf(matrix, blockSize)) {
    for (const panel of search.panel.sweep(region)) {
      const candidates = zeros(panel.rows, search.shares.length * panel.columns);
      for (const [at, share] of search.shares.entries()) {
        panel.cover(share);
        panel.round();
        panel.copyResiduals(candidates, 0, at * panel.columns);
      }
      search.byErrors(await algebra.outputErrors(moments.segments[panel.row / blockSize]!.gram, candidates));
      packer.add(panel);
      releaseMemory();
    }
  }
}
