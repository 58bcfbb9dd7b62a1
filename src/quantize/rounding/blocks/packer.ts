import { byteLengthOf, elementFacts } from '../../../ir/element-type';
import type { Grid } from './grid';
import type { Matrix } from './matrix';
import { PITCH } from '../../kernels/sizes';
import type { Panel } from './panel';

/** [K, N]; [N, K]; or as MatMulNBits takes it: bytes in [N, blocks, bytes of a block], with K padded to whole blocks. */
export type Layout = 'row-major' | 'column-major' | 'operator';

/** A rounded weight, as plain data. */
export interface Packed {
  grid: Grid;
  layout: Layout;
  /** The levels, as `layout` has them. */
  bytes: Uint8Array;
  /** [blocks, N]. */
  scales: Float32Array;
  zeroPoints: Uint8Array;
  /** Sums of squares of the weight, and of its error. */
  signal: number;
  noise: number;
  /** The values that were rounded, as [K, N], where they are not the weight's own. */
  adjusted?: Float32Array;
}

/** Gathers the rounded panels of one weight, in any order. */
export class Packer {
  readonly packed: Packed;
  private readonly bits: number;
  /** The elements from one stored row to the next. */
  private readonly stride: number;

  constructor(
    private readonly matrix: Matrix,
    private readonly grid: Grid,
    private readonly layout: Layout,
  ) {
    const { rows, columns } = matrix;
    const blocks = Math.ceil(rows / grid.blockSize);
    this.bits = elementFacts(grid.type).bits;
    this.stride = { 'row-major': columns, 'column-major': rows, operator: blocks * grid.blockSize }[layout];
    const bytes = new Uint8Array(byteLengthOf(grid.type, this.stride * (layout === 'row-major' ? rows : columns)));
    const [scales, zeroPoints] = [new Float32Array(blocks * columns), new Uint8Array(blocks * columns)];
    this.packed = { grid, layout, bytes, scales, zeroPoints, signal: 0, noise: 0 };
  }

  /** Where the scale of an element's block is. */
  blockAt(row: number, column: number): number {
    return Math.floor(row / this.grid.blockSize) * this.matrix.columns + column;
  }

  keepScales({ row, column, columns, scales, zeroPoints }: Panel): void {
    this.packed.scales.set(scales.subarray(0, columns), this.blockAt(row, column));
    this.packed.zeroPoints.set(zeroPoints.subarray(0, columns), this.blockAt(row, column));
  }

  /** Gives the panel the scales that were kept for the blocks at this place. */
  restoreScales(panel: Panel, row = panel.row, column = panel.column): void {
    const first = this.blockAt(row, column);
    const [{ scales, zeroPoints }, end] = [this.packed, first + panel.columns];
    panel.setScales(scales.subarray(first, end), zeroPoints.subarray(first, end));
  }

  /** Rounds the panel with the scales that it has. */
  add(panel: Panel): void {
    const { row, column, rows, columns, codes, nibbles } = panel;
    this.keepScales(panel);
    panel.round();
    const { signal, noise } = panel.energy();
    this.packed.signal += signal;
    this.packed.noise += noise;
    const first = row * this.stride + column;
    if (this.layout !== 'row-major') {
      for (let at = 0; at < columns; at++) this.put((column + at) * this.stride + row, codes, at, PITCH, rows);
    } else if (this.bits === 4 && this.stride % 2 === 0) {
      // The usual case: every row starts on a byte, so the kernel's own packing serves.
      for (let at = 0; at < rows; at++)
        this.packed.bytes.set(
          nibbles.subarray((at * PITCH) / 2, (at * PITCH + columns) / 2),
          (first + at * this.stride) / 2,
        );
    } else {
      for (let at = 0; at < rows; at++) this.put(first + at * this.stride, codes, at * PITCH, 1, columns);
    }
  }

  /** For an algorithm that added other values than the weight's own: those, as [K, N], and the true sums of squares. */
  substitute(values: Float32Array, signal: number, noise: number): void {
    Object.assign(this.packed, { adjusted: values, signal, noise });
  }

  /** Stores `count` codes, `step` apart from `from`, as consecutive elements from `to`. */
  private put(to: number, codes: Int32Array, from: number, step: number, count: number): void {
    if (this.bits === 8) {
      const target = this.packed.bytes.subarray(to, to + count);
      for (let i = 0; i < count; i++) target[i] = codes[from + i * step]!;
      return;
    }
    // An element at either end may share its byte with one of another run.
    const lead = to % 2;
    const pairs = (count - lead) >> 1;
    const first = (to + lead) / 2;
    if (lead) this.packed.bytes[first - 1]! |= codes[from]! << 4;
    packPairs(this.packed.bytes.subarray(first, first + pairs), codes, from + lead * step, step);
    if (lead + 2 * pairs < count) this.packed.bytes[first + pairs]! |= codes[from + (count - 1) * step]! & 15;
  }
}

function packPairs(target: Uint8Array, codes: Int32Array, from: number, step: number): void {
  for (let i = 0, at = from | 0; i < target.length; i++, at += 2 * step)
    target[i] = (codes[at]! & 15) | (codes[at + step]! << 4);
}
