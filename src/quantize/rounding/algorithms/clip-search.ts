/** A scale that covers less than a block's whole range clips a few weights and rounds all the others more finely. */
import { elementFacts } from '../../../ir/element-type';
import type { BlockFormat } from '../blocks/grid';
import { PANEL_COLUMNS } from '../../kernels/sizes';
import type { Panel } from '../blocks/panel';

const INT4_SHARES = [1, 0.93, 0.86, 0.79, 0.72];
/** Judged by the layer's output, more clipping can pay than by the weights alone. */
const SHARES_BY_OUTPUT = { 4: [1, 0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5], 8: [1, 0.995, 0.99, 0.98] };
/** Float levels are furthest apart at the top, so it can also pay to leave the highest unused. */
const FLOAT4_SHARES = [1, 0.92, 0.85, 1.1, 1.25, 1.4, 1.5];

/** The shares of its range that a block tries. */
export function sharesFor({ type }: BlockFormat, byOutput = false): readonly number[] {
  if (type === 'float4e2m1') return FLOAT4_SHARES;
  if (elementFacts(type).bits === 8) return byOutput ? SHARES_BY_OUTPUT[8] : [1];
  return byOutput ? SHARES_BY_OUTPUT[4] : INT4_SHARES;
}

export class ClipSearch {
  private readonly errors: Float32Array;
  private readonly best = new Float32Array(PANEL_COLUMNS);

  constructor(
    readonly panel: Panel,
    readonly shares: readonly number[],
  ) {
    this.errors = new Float32Array(shares.length * PANEL_COLUMNS);
  }

  /**
   * Gives each block the scale with the least squared error. `importance` weighs the rows of the matrix. Without it,
   * large weights count for more: a language model suffers far more from clipping them than their error shows.
   */
  byWeightError(importance?: Float32Array): void {
    const { panel, shares, errors } = this;
    if (shares.length === 1) return panel.cover(shares[0]!);
    if (importance) panel.rowFactors.set(importance.subarray(panel.row, panel.row + panel.rows));
    for (const [at, share] of shares.entries()) {
      panel.cover(share);
      panel.measure(importance ? 'errorByRow' : 'errorBySize', errors, at * panel.columns);
    }
    this.byErrors(errors);
  }

  /** `errors` has a row for each share and a column for each block. The first of equals wins. */
  byErrors(errors: Float32Array): void {
    const { panel, shares, best } = this;
    const { columns } = panel;
    for (let column = 0; column < columns; column++) {
      let winner = 0;
      let least = errors[column]!;
      for (let at = 1; at < shares.length; at++) {
        const error = errors[at * columns + column]!;
        // Arithmetic in place of a branch that no processor could predict.
        winner += Number(error < least) * (at - winner);
        least = Math.min(least, error);
      }
      best[column] = shares[winner]!;
    }
    panel.cover(best);
  }
}
