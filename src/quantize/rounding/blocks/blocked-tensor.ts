import { byteLengthOf, elementFacts } from '../../../ir/element-type';
import { Tensor } from '../../../ir/tensor';
import { transposed } from '../../../ir/transpose';
import type { Scratch } from '../../../files/scratch';
import type { Grid } from './grid';
import type { Matrix } from './matrix';
import type { Layout, Packed } from './packer';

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

/** With `keepFloat` there always are zero points, from which QuantizeLinear takes its type. */
export function blockedTensorOf(matrix: Matrix, packed: Packed, scratch: Scratch, keepFloat: boolean): BlockedTensor {
  const { grid, layout } = packed;
  const { rows, columns } = matrix;
  const { globalScale, blockSize } = grid;
  const blocks = Math.ceil(rows / blockSize);
  const laidOut = (part: Tensor): Tensor => (layout === 'row-major' ? part : transposed(part, [1, 0]));
  const scales = globalScale
    ? Tensor.of(
        'float8e4m3fn',
        [blocks, columns],
        packed.scales.map((scale) => scale / globalScale),
      )
    : Tensor.of(grid.scaleType, [blocks, columns], packed.scales);
  const levels =
    layout === 'operator'
      ? Tensor.ofBytes('uint8', [columns, blocks, byteLengthOf(grid.type, blockSize)], packed.bytes)
      : Tensor.ofBytes(grid.type, layout === 'row-major' ? [rows, columns] : [columns, rows], packed.bytes);
  const zeroPoints = (): Tensor =>
    layout === 'operator'
      ? zeroPointsByRow(packed, blocks, columns)
      : laidOut(Tensor.of(grid.type, [blocks, columns], packed.zeroPoints));
  return {
    grid,
    layout,
    rows,
    columns,
    values: keepFloat ? floatsOf(matrix, packed, scratch) : scratch.keep(levels),
    scales: scratch.keep(laidOut(scales)),
    zeroPoints: keepFloat || !grid.symmetric ? scratch.keep(zeroPoints()) : undefined,
  };
}

function floatsOf(matrix: Matrix, { adjusted, layout }: Packed, scratch: Scratch): Tensor {
  const turned = (tensor: Tensor, isTransposed: boolean): Tensor =>
    isTransposed === (layout !== 'row-major') ? tensor : transposed(tensor, [1, 0]);
  if (!adjusted) return turned(matrix.tensor, matrix.transposed);
  return scratch.keep(
    turned(
      Tensor.computed(matrix.tensor.type, [matrix.rows, matrix.columns], () => adjusted),
      false,
    ),
  );
}

/** MatMulNBits starts the zero points of each output channel on a new byte. */
function zeroPointsByRow({ grid, zeroPoints }: Packed, blocks: number, columns: number): Tensor {
  const rowBytes = byteLengthOf(grid.type, blocks);
  const width = (rowBytes * 8) / elementFacts(grid.type).bits;
  const padded = new Uint8Array(columns * width);
  for (let column = 0; column < columns; column++)
    for (let block = 0; block < blocks; block++) padded[column * width + block] = zeroPoints[block * columns + column]!;
  return Tensor.ofBytes('uint8', [columns, rowBytes], Tensor.vector(grid.type, padded).bytes());
}
