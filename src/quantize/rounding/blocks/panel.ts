import { roundHalfEven } from '../../../ir/rounding';
import { instantiatePanel, type PanelInstance } from '../../kernels/panel';
import { PANEL_COLUMNS, PANEL_ROWS, PITCH } from '../../kernels/sizes';
import { makeStorable, type Grid } from './grid';
import { spans, type Dense, type Region } from './matrix';

const idle: PanelInstance[] = [];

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
  /** In the low bits. */
  readonly codes: Int32Array;
  /** The low four bits of each code, packed along the rows. */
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
  private readonly kernels: PanelInstance['kernels'];
  private readonly float4: boolean;

  private constructor(
    readonly grid: Grid,
    { kernels, view }: PanelInstance,
  ) {
    this.kernels = kernels;
    this.float4 = grid.type === 'float4e2m1';
    this.codes = view(Int32Array, 'codes', PITCH * PANEL_ROWS);
    this.nibbles = view(Uint8Array, 'nibbles', (PITCH * PANEL_ROWS) / 2);
    this.values = view(Float32Array, 'values', PITCH * PANEL_ROWS);
    this.residuals = view(Float32Array, 'residuals', PITCH * PANEL_ROWS);
    this.scales = view(Float32Array, 'scales', PITCH);
    this.zeroPoints = view(Float32Array, 'zeroPoints', PITCH);
    this.rowFactors = view(Float32Array, 'rowFactors', PANEL_ROWS);
    this.lows = view(Float32Array, 'lows', PITCH);
    this.highs = view(Float32Array, 'highs', PITCH);
    this.sums = view(Float32Array, 'sums', PITCH);
    this.energies = view(Float32Array, 'energies', PITCH);
  }

  /** Lends out a panel. Compiled kernels are kept for the next weight, since they get fast only after some use. */
  static async use<T>(grid: Grid, work: (panel: Panel) => T | Promise<T>): Promise<T> {
    const instance = idle.pop() ?? instantiatePanel();
    try {
      return await work(new Panel(grid, instance));
    } finally {
      idle.push(instance);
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
    this.kernels.adopt(4 * this.columns, this.grid.min, this.grid.max);
  }

  /** Writes each block's squared rounding error, weighted by `rowFactors` or by the values' sizes, to `errors` from `offset`. */
  measure(kernel: 'errorByRow' | 'errorBySize', errors: Float32Array, offset: number): void {
    const { sums, scales } = this;
    sums.fill(0);
    this.kernels.error(0, this.rows, 4 * this.columns, this.float4, kernel === 'errorBySize');
    for (let column = 0; column < this.columns; column++)
      errors[offset + column] = sums[column]! * scales[column]! * scales[column]!;
  }

  /** Fills `codes`, and `residuals` with what rounding takes from the values. */
  round(start = 0, end = this.rows): void {
    this.sums.fill(0);
    this.energies.fill(0);
    this.kernels.round(start, end, 4 * this.columns, this.float4);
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
    this.kernels.carry(start, end, 4 * this.columns);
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
