/**
 * W·x = (W·s)·(x / s). Enlarging the weights of busy input channels gives them more of a block's levels (Lin et al.,
 * AWQ, 2023). s is a power of each channel's mean size, and the exponent with the least output error wins.
 */
import { Builder } from '../../../ir/builder';
import { scaledRuns } from '../../../ir/channels';
import type { Model } from '../../../ir/model';
import { Tensor } from '../../../ir/tensor';
import type { BlockedWeight } from '../../plan/plan';
import { findRescalable, rescale } from '../../plan/rescale';
import { ClipSearch, sharesFor } from '../../rounding/algorithms/clip-search';
import { gridFor, type BlockFormat } from '../../rounding/blocks/grid';
import { readColumns, rowsOf, zeros, type Dense, type Region } from '../../rounding/blocks/matrix';
import { Panel } from '../../rounding/blocks/panel';
import type { Algebra } from '../../rounding/statistics/algebra';
import type { Moments } from '../../rounding/statistics/moments';
import { weightMatrix } from './choose';

const EXPONENTS = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1];
/** One number is chosen for a whole layer, and this many of its output channels are enough to choose it. */
const SAMPLED_COLUMNS = 256;
/** Keeps the factors of nearly silent channels within what float16 can take. */
const QUIETEST = 1e-4;

/** `weights` all read the same input. Undefined where no rescaling helps. */
export async function chooseFactors(
  weights: readonly BlockedWeight[],
  formatOf: (weight: BlockedWeight) => BlockFormat,
  moments: Moments,
  algebra: Algebra,
): Promise<Float32Array | undefined> {
  const largest = moments.sizes.reduce((a, b) => Math.max(a, b)) || 1;
  const sizes = Float32Array.from(moments.sizes, (size) => Math.max(size / largest, QUIETEST));
  const middle = Math.sqrt(sizes.reduce((a, b) => Math.min(a, b)));
  const candidates = EXPONENTS.map((exponent) => sizes.map((size) => (size / middle) ** exponent));
  const totals = candidates.map(() => 0);
  for (const weight of weights) {
    const matrix = weightMatrix(weight);
    const step = Math.ceil(matrix.columns / SAMPLED_COLUMNS);
    const sample = readColumns(matrix, step);
    for (const [at, factors] of candidates.entries()) {
      const errors = await errorsAfterScaling(sample, factors, formatOf(weight), moments.importance(factors));
      for (const { start, end, gram } of moments.segments)
        for (const error of await algebra.outputErrors(gram, rowsOf(errors, start, end))) totals[at]! += step * error;
    }
  }
  const best = totals.indexOf(Math.min(...totals));
  return best > 0 ? candidates[best] : undefined;
}

/** The rounding errors of the scaled weights, in terms of the unscaled ones. */
function errorsAfterScaling(
  sample: Region,
  factors: Float32Array,
  format: BlockFormat,
  importance: Float32Array,
): Promise<Dense> {
  const byRow = ({ rows, columns, values }: Dense, by: Float32Array): Float32Array =>
    scaledRuns(Tensor.of('float', [rows, columns], values), columns, by).floats();
  const scaled = { ...sample, values: byRow(sample, factors) };
  const grid = gridFor(format, Tensor.vector('float', scaled.values));
  return Panel.use(grid, (panel) => {
    const [search, errors] = [new ClipSearch(panel, sharesFor(grid)), zeros(sample.rows, sample.columns)];
    for (const { row, column } of panel.sweep(scaled)) {
      search.byWeightError(importance);
      panel.round();
      panel.copyResiduals(errors, row, column);
    }
    return {
      ...errors,
      values: byRow(
        errors,
        factors.map((factor) => 1 / factor),
      ),
    };
  });
}

/** Multiplies the weights' input channels and divides the input that they share, where possible in what produces it. */
export function applyFactors(model: Model, weights: readonly BlockedWeight[], factors: Float32Array): void {
  const nodes = new Set(weights.flatMap(({ products }) => products));
  const input = weights[0]!.products[0]!.input();
  const rescalable = findRescalable(input);
  if (
    rescalable?.absorbers &&
    rescalable.readers.length === nodes.size &&
    rescalable.readers.every(({ node }) => nodes.has(node))
  )
    return void rescale(model, rescalable, [...factors]);

  // The inverse is rounded to the model's float type first, so that the weights can undo it exactly.
  const inverse = Tensor.vector(
    weightMatrix(weights[0]!).tensor.type,
    factors.map((factor) => 1 / factor),
  );
  const exact = inverse.floats().map((value) => 1 / value);
  for (const weight of weights) {
    const { tensor, transposed, columns } = weightMatrix(weight);
    weight.source.tensor = scaledRuns(tensor, transposed ? 1 : columns, exact);
  }
  const builder = Builder.atDefinition(model, input);
  const scaled = builder.op('Mul', [input, builder.constant('awq_scale', inverse)], {}, builder.value('scaled'));
  for (const node of nodes) node.setInput(0, scaled);
}
