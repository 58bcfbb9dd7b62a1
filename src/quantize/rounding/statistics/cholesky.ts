import { transposeFloats } from '../../../ir/transpose';
import { releaseMemory } from '../../../runtime/memory';
import { columnsOf, rowsOf, spans, type Dense } from '../blocks/matrix';
import type { Algebra } from './algebra';

const BAND = 64;

/**
 * Turns a symmetric matrix into the upper triangle R with RᵀR equal to it, a band of rows at a time.
 * False, with the matrix spoilt, if it is not positive definite.
 */
export async function choleskyInPlace(matrix: Dense, algebra: Algebra): Promise<boolean> {
  const size = matrix.rows;
  for (const [start, end] of spans(size, BAND)) {
    const band = rowsOf(matrix, start, end);
    if (start > 0) {
      const above = rowsOf(matrix, 0, start);
      const values = transposeFloats(columnsOf(above, start, end).values, [start, band.rows], [1, 0]);
      const explained = await algebra.product({ rows: band.rows, columns: start, values }, above);
      for (let i = 0; i < band.values.length; i++) band.values[i]! -= explained.values[i]!;
    }
    const inverse = inverseOfLowerFactor(columnsOf(band, start, end));
    if (!inverse) return false;
    band.values.set((await algebra.product(inverse, band)).values);
    for (let row = 0; row < band.rows; row++) band.values.fill(0, row * size, row * size + start + row);
    releaseMemory();
  }
  return true;
}

/** L⁻¹, where L·Lᵀ is the small matrix given. Worked out in double precision. */
function inverseOfLowerFactor({ rows: size, values }: Dense): Dense | undefined {
  const [lower, inverse] = [new Float64Array(size * size), new Float64Array(size * size)];
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = values[i * size + j]!;
      for (let k = 0; k < j; k++) rest -= lower[i * size + k]! * lower[j * size + k]!;
      if (i === j && !(rest > 0)) return undefined;
      lower[i * size + j] = i === j ? Math.sqrt(rest) : rest / lower[j * size + j]!;
    }
    for (let j = 0; j <= i; j++) {
      let rest = Number(i === j);
      for (let k = j; k < i; k++) rest -= lower[i * size + k]! * inverse[k * size + j]!;
      inverse[i * size + j] = rest / lower[i * size + i]!;
    }
  }
  return { rows: size, columns: size, values: new Float32Array(inverse) };
}
