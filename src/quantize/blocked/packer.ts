import { byteLengthOf, elementFacts } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Scratch } from '../../runtime/scratch';
import type { Grid } from './grid';
import { matrixOf, type Matrix } from './matrix';
import { PITCH } from './panel/kernels';
import type { Panel } from './panel/panel';

/** [K, N]; [N, K]; or as MatMulNBits takes it: bytes in [N, blocks, bytes of a block], with K padded to whole blocks. */
export type Layout = 'row-major' | 'column-major' | 'operator';

/** A quantized weight, as it will be in the file. */
export interface BlockedTensor {
  grid: Grid;
  layout: Layout;
  rows: number;
  columns: number;
  /** The levels; or, for a model that quantizes its own weights, floats that round to them. */
  values: Tensor;
  /** With a global scale, these are FP8 multiples of it. */
  scales: Tensor;
  zeroPoints?: Tensor;
}

/** Gathers the rounded panels of one weight, in any order. */
export class Packer {
  /** [blocks, N]. */
  readonly scales: Float32Array;
  readonly zeroPoints: Uint8Array;
  /** Sums of squares of the weight, and of its error. */
  signal = 0;
  noise = 0;
  private unrounded: Matrix;
  private readonly blocks: number;
  private readonly bits: number;
  /** The elements from one stored row to the next. */
  private readonly stride: number;
  private readonly bytes: Uint8Array;

  constructor(
    private readonly matrix: Matrix,
    private readonly grid: Grid,
    private readonly layout: Layout,
  ) {
    const { rows, columns } = matrix;
    this.unrounded = matrix;
    this.blocks = Math.ceil(rows / grid.blockSize);
    this.bits = elementFacts(grid.type).bits;
    this.stride = { 'row-major': columns, 'column-major': rows, operator: this.blocks * grid.blockSize }[layout];
    this.bytes = new Uint8Array(byteLengthOf(grid.type, this.stride * (layout === 'row-major' ? rows : columns)));
    this.scales = new Float32Array(this.blocks * columns);
    this.zeroPoints = new Uint8Array(this.blocks * columns);
  }

  /** Where the scale of an element's block is. */
  blockAt(row: number, column: number): number {
    return Math.floor(row / this.grid.blockSize) * this.matrix.columns + column;
  }

  keepScales({ row, column, columns, scales, zeroPoints }: Panel): void {
    this.scales.set(scales.subarray(0, columns), this.blockAt(row, column));
    this.zeroPoints.set(zeroPoints.subarray(0, columns), this.blockAt(row, column));
  }

  /** Gives the panel the scales that were kept for the blocks at this place. */
  restoreScales(panel: Panel, row = panel.row, column = panel.column): void {
    const first = this.blockAt(row, column);
    for (let at = 0; at < panel.columns; at++)
      panel.setScale(at, this.scales[first + at]!, this.zeroPoints[first + at]!);
  }

  /** Rounds the panel with the scales that it has. */
  add(panel: Panel): void {
    const { row, column, rows, columns, codes, nibbles } = panel;
    this.keepScales(panel);
    panel.round();
    const { signal, noise } = panel.energy();
    this.signal += signal;
    this.noise += noise;
    const first = row * this.stride + column;
    if (this.layout !== 'row-major') {
      for (let at = 0; at < columns; at++) this.put((column + at) * this.stride + row, codes, at, PITCH, rows);
    } else if (this.bits === 4 && this.stride % 2 === 0) {
      // The usual case: every row starts on a byte, so the kernel's own packing serves.
      for (let at = 0; at < rows; at++)
        this.bytes.set(nibbles.subarray((at * PITCH) / 2, (at * PITCH + columns) / 2), (first + at * this.stride) / 2);
    } else {
      for (let at = 0; at < rows; at++) this.put(first + at * this.stride, codes, at * PITCH, 1, columns);
    }
  }

  /** For an algorithm that added other values than the weight's own: those, as [K, N], and the true sums of squares. */
  substitute(values: Float32Array, signal: number, noise: number): void {
    const { tensor, rows, columns } = this.matrix;
    this.unrounded = matrixOf(
      Tensor.computed(tensor.type, [rows, columns], () => values),
      false,
    );
    [this.signal, this.noise] = [signal, noise];
  }

  /** With `keepFloat` there always are zero points, from which QuantizeLinear takes its type. */
  finish(scratch: Scratch, keepFloat: boolean): BlockedTensor {
    const { grid, layout, blocks, bits, matrix } = this;
    const { rows, columns, tensor } = matrix;
    const { globalScale } = grid;
    const laidOut = (part: Tensor): Tensor => (layout === 'row-major' ? part : transposed(part, [1, 0]));
    const scales = globalScale
      ? Tensor.of(
          'float8e4m3fn',
          [blocks, columns],
          this.scales.map((scale) => scale / globalScale),
        )
      : Tensor.of(tensor.type, [blocks, columns], this.scales);
    const values =
      layout === 'operator'
        ? Tensor.ofBytes('uint8', [columns, blocks, (grid.blockSize * bits) / 8], this.bytes)
        : Tensor.ofBytes(grid.type, layout === 'row-major' ? [rows, columns] : [columns, rows], this.bytes);
    const zeroPoints = (): Tensor =>
      layout === 'operator'
        ? this.zeroPointsByRow()
        : laidOut(Tensor.of(grid.type, [blocks, columns], this.zeroPoints));
    return {
      grid,
      layout,
      rows,
      columns,
      values: keepFloat ? this.floats(scratch) : scratch.keep(values),
      scales: scratch.keep(laidOut(scales)),
      zeroPoints: keepFloat || !grid.symmetric ? scratch.keep(zeroPoints()) : undefined,
    };
  }

  private floats(scratch: Scratch): Tensor {
    const { unrounded } = this;
    const asStored = unrounded.transposed === (this.layout !== 'row-major');
    const tensor = asStored ? unrounded.tensor : transposed(unrounded.tensor, [1, 0]);
    return unrounded === this.matrix ? tensor : scratch.keep(tensor);
  }

  /** MatMulNBits starts the zero points of each output channel on a new byte. */
  private zeroPointsByRow(): Tensor {
    const { blocks, grid, matrix } = this;
    const rowBytes = byteLengthOf(grid.type, blocks);
    const width = (rowBytes * 8) / this.bits;
    const padded = new Uint8Array(matrix.columns * width);
    for (let column = 0; column < matrix.columns; column++)
      for (let block = 0; block < blocks; block++)
        padded[column * width + block] = this.zeroPoints[block * matrix.columns + column]!;
    return Tensor.ofBytes('uint8', [matrix.columns, rowBytes], Tensor.vector(grid.type, padded).bytes());
  }

  /** Stores `count` codes, `step` apart from `from`, as consecutive elements from `to`. */
  private put(to: number, codes: Int32Array, from: number, step: number, count: number): void {
    if (this.bits === 8) {
      const target = this.bytes.subarray(to, to + count);
      for (let i = 0; i < count; i++) target[i] = codes[from + i * step]!;
      return;
    }
    // An element at either end may share its byte with one of another run.
    const lead = to % 2;
    const pairs = (count - lead) >> 1;
    const first = (to + lead) / 2;
    if (lead) this.bytes[first - 1]! |= codes[from]! << 4;
    packPairs(this.bytes.subarray(first, first + pairs), codes, from + lead * step, step);
    if (lead + 2 * pairs < count) this.bytes[first + pairs]! |= codes[from + (count - 1) * step]! & 15;
  }
}

function packPairs(target: Uint8Array, codes: Int32Array, from: number, step: number): void {
  for (let i = 0, at = from | 0; i < target.length; i++, at += 2 * step)
    target[i] = (codes[at]! & 15) | (codes[at + step]! << 4);
}
