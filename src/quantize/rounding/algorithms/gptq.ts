/**
 * Rounds one input channel after another, and lets those still to come make up for the error so far (Frantar et al.,
 * GPTQ, 2022). With XᵀX = RᵀR and errors e, the output error is ‖R·e‖², so going up the triangle the best value for
 * channel k is w[k] + Σ R[k, j]·e[j] / R[k, k] over j > k. That takes one factorisation and no inverse.
 *
 * Scales are fixed beforehand. That frees the order: the busiest channels go first, and the blocks stay contiguous.
 */
import { releaseMemory } from '../../../runtime/memory';
import { columnsOf, readColumns, rowsOf, spans, zeros, type Dense } from '../blocks/matrix';
import { PANEL_COLUMNS, PITCH } from '../../kernels/sizes';
import type { Algebra } from '../statistics/algebra';
import { choleskyInPlace } from '../statistics/cholesky';
import type { Moments, Segment } from '../statistics/moments';
import type { Rounding } from './rounding';

/** Channels that pass errors to each other in the panel; between such batches, the runtime does it. */
const BATCH = 64;
/** Added to the diagonal, as a share of its mean. The later ones are for when float32 fails to factorise. */
const DAMPING = [0.01, 0.1, 1, 100];
/** With few rows for each channel, much of the correlation is chance; the diagonal grows by this over their ratio. */
const DOUBT = 0.1;

/** The triangle for a segment's channels in the given order. */
interface Factor {
  order: number[];
  triangle: Dense;
}

/** Layers that read the same input share these. */
const factors = new WeakMap<Segment, Factor>();

export async function roundWithFeedback(rounding: Rounding, moments: Moments, algebra: Algebra): Promise<void> {
  const { matrix, search, packer } = rounding;
  const weights = readColumns(matrix);
  const importance = moments.importance();
  for (const panel of search.panel.sweep(weights)) {
    search.byWeightError(importance);
    packer.keepScales(panel);
  }
  const signal = sumOfSquares(weights.values);
  let noise = 0;
  for (const segment of moments.segments) {
    const factor = factors.get(segment) ?? (await factorise(segment, moments.count, algebra));
    factors.set(segment, factor);
    noise += sumOfSquares((await adjust(weights, factor, rounding, algebra)).values);
  }
  for (const panel of search.panel.sweep(weights)) {
    packer.restoreScales(panel);
    packer.add(panel);
  }
  packer.substitute(weights.values, signal, noise);
}

async function factorise({ start, gram }: Segment, count: number, algebra: Algebra): Promise<Factor> {
  const size = gram.rows;
  const energies = Array.from({ length: size }, (_, at) => gram.values[at * size + at]!);
  const order = [...energies.keys()].sort((a, b) => energies[a]! - energies[b]!);
  const mean = energies.reduce((sum, energy) => sum + energy, 0) / size || 1;
  const doubt = Math.min(1, (DOUBT * size) / count);
  const triangle = zeros(size, size);
  for (const damping of DAMPING) {
    for (const [row, channel] of order.entries()) {
      for (let at = 0; at < size; at++)
        triangle.values[row * size + at] = gram.values[channel * size + order[at]!]! / mean;
      triangle.values[row * size + row]! += damping + (doubt * energies[channel]!) / mean;
    }
    if (await choleskyInPlace(triangle, algebra)) return { order: order.map((channel) => start + channel), triangle };
  }
  throw new Error('A strongly damped Gram matrix has no Cholesky factor.');
}

/** Replaces the factor's rows of `weights` by the levels that they take, and returns the errors in its order. */
async function adjust(
  weights: Dense,
  { order, triangle }: Factor,
  { search: { panel }, packer }: Rounding,
  algebra: Algebra,
): Promise<Dense> {
  const size = order.length;
  const { values, columns } = weights;
  const errors = zeros(size, columns);
  for (const [start, end] of spans(size, BATCH).reverse()) {
    const rows = rowsOf(triangle, start, end);
    const fromEarlier =
      end < size
        ? await algebra.product(columnsOf(rows, end, size), rowsOf(errors, end, size))
        : zeros(end - start, columns);
    for (const [left, right] of spans(columns, PANEL_COLUMNS)) {
      [panel.rows, panel.columns] = [end - start, right - left];
      for (let at = panel.rows - 1; at >= 0; at--) {
        const row = order[start + at]!;
        const [inMatrix, inBatch, inPanel] = [row * columns + left, at * columns + left, at * PITCH];
        panel.rowFactors.set(rows.values.subarray(at * size + start, at * size + end));
        const gain = 1 / panel.rowFactors[at]!;
        const fromBatch = panel.carry(at + 1, panel.rows);
        for (let i = 0; i < panel.columns; i++)
          panel.values[inPanel + i] = values[inMatrix + i]! + gain * (fromEarlier.values[inBatch + i]! + fromBatch[i]!);
        packer.restoreScales(panel, row, left);
        panel.round(at, at + 1);
        for (let i = 0; i < panel.columns; i++) {
          const rounded = panel.values[inPanel + i]! - panel.residuals[inPanel + i]!;
          panel.residuals[inPanel + i] = values[inMatrix + i]! - rounded;
          values[inMatrix + i] = rounded;
        }
      }
      panel.copyResiduals(errors, start, left);
    }
    releaseMemory();
  }
  return errors;
}

function sumOfSquares(values: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i]! * values[i]!;
  return sum;
}
