import { gridFor, type BlockFormat } from '../blocks/grid';
import type { Matrix } from '../blocks/matrix';
import { Packer, type Layout, type Packed } from '../blocks/packer';
import { Panel } from '../blocks/panel';
import { ClipSearch } from './clip-search';

export interface RoundingRequest {
  format: BlockFormat;
  layout: Layout;
  /** Of its range, for each block to try. */
  shares: readonly number[];
}

/** What every algorithm works with: it reads the matrix through the search's panel, and fills the packer. */
export interface Rounding {
  matrix: Matrix;
  search: ClipSearch;
  packer: Packer;
}

export async function pack(
  matrix: Matrix,
  { format, layout, shares }: RoundingRequest,
  algorithm: (rounding: Rounding) => void | Promise<void>,
): Promise<Packed> {
  const grid = gridFor(format, matrix.tensor);
  const packer = new Packer(matrix, grid, layout);
  await Panel.use(grid, (panel) => algorithm({ matrix, packer, search: new ClipSearch(panel, shares) }));
  return packer.packed;
}
