import type { Tensor } from '../../../ir/tensor';
import { transposeFloats } from '../../../ir/transpose';
import { slabsOf } from '../channels/slabs';

/** A weight seen as [K, N], however it is stored: a row for each input channel, a column for each output channel. */
export interface Matrix {
  tensor: Tensor;
  rows: number;
  columns: number;
  /** The tensor is [N, K]. */
  transposed: boolean;
}

/** Row-major numbers in memory. */
export interface Dense {
  rows: number;
  columns: number;
  values: Float32Array;
}

/** A part of a matrix, and where it starts. */
export interface Region extends Dense {
  row: number;
  column: number;
}

export function matrixOf(tensor: Tensor, transposed: boolean): Matrix {
  const [first = 0, second = 0] = tensor.dims;
  return { tensor, transposed, rows: transposed ? second : first, columns: transposed ? first : second };
}

export function zeros(rows: number, columns: number): Dense {
  return { rows, columns, values: new Float32Array(rows * columns) };
}

/** Shares its numbers with `source`. */
export function rowsOf({ columns, values }: Dense, start: number, end: number): Dense {
  return { rows: end - start, columns, values: values.subarray(start * columns, end * columns) };
}

export function columnsOf(source: Dense, start: number, end: number): Dense {
  if (end - start === source.columns) return source;
  const result = zeros(source.rows, end - start);
  for (let row = 0; row < source.rows; row++)
    result.values.set(
      source.values.subarray(row * source.columns + start, row * source.columns + end),
      row * result.columns,
    );
  return result;
}

/** Consecutive [start, end) pairs that cover `length`. */
export function spans(length: number, step: number): [start: number, end: number][] {
  return Array.from({ length: Math.ceil(length / step) }, (_, at) => [at * step, Math.min(length, (at + 1) * step)]);
}

/** The matrix in pieces that cut no block. Each is valid until the next is asked for. */
export function* regionsOf({ tensor, rows, columns, transposed }: Matrix, blockSize: number): Generator<Region> {
  for (const { start, values } of slabsOf(tensor, transposed ? 1 : blockSize)) {
    if (transposed) {
      const count = values.length / rows;
      yield {
        row: 0,
        column: start / rows,
        rows,
        columns: count,
        values: transposeFloats(values, [count, rows], [1, 0]),
      };
    } else {
      yield { row: start / columns, column: 0, rows: values.length / columns, columns, values };
    }
  }
}

/** A copy of every `step`th column. */
export function readColumns(matrix: Matrix, step = 1): Region {
  const result = zeros(matrix.rows, Math.ceil(matrix.columns / step));
  for (const { row, column, rows, columns, values } of regionsOf(matrix, 1)) {
    const first = Math.ceil(column / step);
    for (let at = 0; at < rows; at++) {
      let to = (row + at) * result.columns + first;
      for (let from = first * step - column; from < columns; from += step)
        result.values[to++] = values[at * columns + from]!;
    }
  }
  return { ...result, row: 0, column: 0 };
}

/** The largest finite size among the values. */
export function peakOf(values: Float32Array): number {
  let peak = 0;
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i]!);
    if (size > peak && size < Infinity) peak = size;
  }
  return peak;
}
