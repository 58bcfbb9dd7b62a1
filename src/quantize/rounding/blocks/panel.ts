import { roundHalfEven } from '../../../ir/rounding';
import { makeStorable, type Grid } from './grid';
import { spans, type Dense, type Region } from './matrix';
import { compileKernels, PANEL_COLUMNS, PITCH, type Kernels, type LevelKind } from './kernels';

const compiled = new Map<LevelKind, Kernels[]>();

/** A window on a weight, one block high, so that each of its columns is a block with a scale of its own. */
export class Panel {
  /** Where it is in the matrix, and its size. */
  row = 0;
  column = 0;
  rows = 0;
  columns = 0;
  /** Rows are `PITCH` apart. */
  readonly values: Float32Array;
  readonly residuals: Float32Array;
  readonly codes: Int32Array;
  readonly nibbles: Uint8Array;
  /** One for each column. */
  readonly scales: Float32Array;
  readonly zeroPoints: Float32Array;
  /** One for each row. */
  readonly rowFactors: Float32Array;
  private readonly lows: Float32Array;
  private readonly highs: Float32Array;
  /** Of a grid that covers each block's whole range. */
  private readonly wholeScales = new Float64Array(PANEL_COLUMNS);
  private readonly wholeZeroPoints = new Float32Array(PANEL_COLUMNS);
  private readonly sums: Float32Array;
  private readonly energies: Float32Array;

  private constructor(
    readonly grid: Grid,
    private readonly kernels: Kernels,
  ) {
    this.codes = kernels.codes;
    this.nibbles = kernels.nibbles;
    this.values = kernels.floats('values');
    this.residuals = kernels.floats('residuals');
    this.scales = kernels.floats('scales');
    this.zeroPoints = kernels.floats('zeroPoints');
    this.rowFactors = kernels.floats('rowFactors');
    this.lows = kernels.floats('lows');
    this.highs = kernels.floats('highs');
    kernels.floats('minimum').fill(grid.min);
    kernels.floats('maximum').fill(grid.max);
    this.sums = kernels.floats('sums');
    this.energies = kernels.floats('energies');
  }

  /** Lends out a panel. Compiled kernels are kept for the next weight, since they get fast only after some use. */
  static async use<T>(grid: Grid, work: (panel: Panel) => T | Promise<T>): Promise<T> {
    const kind = grid.type === 'float4e2m1' ? 'float4' : 'integer';
    const idle = compiled.get(kind) ?? [];
    compiled.set(kind, idle);
    const kernels = idle.pop() ?? compileKernels(kind);
    try {
      return await work(new Panel(grid, kernels));
    } finally {
      idle.push(kernels);
    }
  }

  /** Moves over the region, and holds the values of each place in turn. */
  *sweep(region: Region): Generator<Panel> {
    for (const [top, bottom] of spans(region.rows, this.grid.blockSize)) {
      for (const [left, right] of spans(region.columns, PANEL_COLUMNS)) {
        [this.row, this.column] = [region.row + top, region.column + left];
        [this.rows, this.columns] = [bottom - top, right - left];
        for (let row = top; row < bottom; row++) {
          const start = row * region.columns;
          this.values.set(region.values.subarray(start + left, start + right), (row - top) * PITCH);
        }
        this.measureRanges();
        yield this;
      }
    }
  }

  private measureRanges(): void {
    const { lows, highs, wholeScales, wholeZeroPoints, columns } = this;
    const { min, max, middle, symmetric } = this.grid;
    lows.fill(0);
    highs.fill(0);
    this.kernels.range(0, this.rows, 4 * columns);
    const [perLow, perHigh] = [1 / (min - middle), 1 / (max - middle)];
    for (let column = 0; column < columns; column++) {
      const low = lows[column]!;
      const high = highs[column]!;
      const whole = symmetric ? Math.max(low * perLow, high * perHigh) : (high - low) / (max - min);
      wholeScales[column] = whole;
      wholeZeroPoints[column] = symmetric || whole === 0 ? middle : roundHalfEven(min - low / whole);
    }
  }

  /** Gives each block the scale that covers a share of its range: one share for all, or one for each. */
  cover(share: number | Float32Array): void {
    const { wholeScales, columns } = this;
    const scales = this.scales.subarray(0, columns);
    if (typeof share === 'number') scales.fill(share);
    else scales.set(share.subarray(0, columns));
    for (let column = 0; column < columns; column++) scales[column]! *= wholeScales[column]!;
    makeStorable(this.grid, scales);
    this.setScales(scales, this.wholeZeroPoints);
  }

  setScales(scales: ArrayLike<number>, zeroPoints: ArrayLike<number>): void {
    this.scales.set(scales);
    this.zeroPoints.set(zeroPoints);
    this.kernels.adopt(0, 1, 4 * this.columns);
  }

  /** Writes each block's squared rounding error, weighted by `rowFactors` or by the values' sizes, to `errors` from `offset`. */
  measure(kernel: 'errorByRow' | 'errorBySize', errors: Float32Array, offset: number): void {
    const { sums, scales } = this;
    sums.fill(0);
    this.kernels[kernel](0, this.rows, 4 * this.columns);
    for (let column = 0; column < this.columns; column++)
      errors[offset + column] = sums[column]! * scales[column]! * scales[column]!;
  }

  /** Fills `codes`, and `residuals` with what rounding takes from the values. */
  round(start = 0, end = this.rows): void {
    this.sums.fill(0);
    this.energies.fill(0);
    this.kernels.round(start, end, 4 * this.columns);
  }

  /** The sums of squares of the values, and of the residuals, that were last rounded. */
  energy(): { signal: number; noise: number } {
    let [signal, noise] = [0, 0];
    for (let column = 0; column < this.columns; column++) {
      signal += this.energies[column]!;
      noise += this.sums[column]!;
    }
    return { signal, noise };
  }

  /** For each column, the sum of residuals times `rowFactors` over these rows. Valid until the next call of any kind. */
  carry(start: number, end: number): Float32Array {
    this.sums.fill(0);
    if (start < end) this.kernels.carry(start, end, 4 * this.columns);
    return this.sums;
  }

  copyResiduals(target: Dense, row: number, column: number): void {
    for (let at = 0; at < this.rows; at++)
      target.values.set(
        this.residuals.subarray(at * PITCH, at * PITCH + this.columns),
        (row + at) * target.columns + column,
      );
  }
}
