import { regionsOf, type Matrix } from '../matrix';
import type { Packer } from '../packer';
import type { ClipSearch } from './clip-search';

/** What every algorithm works with: it reads the matrix through the search's panel, and fills the packer. */
export interface Rounding {
  matrix: Matrix;
  search: ClipSearch;
  packer: Packer;
}

/** Rounds each weight to its nearest level, in one pass over the file. */
export function roundToNearest({ matrix, search, packer }: Rounding, importance?: Float32Array): void {
  for (const region of regionsOf(matrix, search.panel.grid.blockSize)) {
    for (const panel of search.panel.sweep(region)) {
      search.byWeightError(importance);
      packer.add(panel);
    }
  }
}
