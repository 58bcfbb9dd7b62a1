/** The columns of a product's weight that stand for all of it when rounding errors are estimated. */
import { channelsOf } from '../../ir/channels';
import { drawByWeight, type Sensitivity } from '../calibrate/sensitivity';
import type { Weight } from '../plan/layers';
import { widenRanges } from '../rounding/channels/kernels';
import { slabsOf } from '../rounding/channels/slabs';

const COLUMNS = 48;

export interface Column {
  /** One weight for each input channel. */
  values: Float32Array;
  /** Of all the output channels that it stands for, together. */
  sensitivity: number;
}

/** Draws columns by the error that rounding them causes, which grows with their largest weight. */
export function drawColumns({ tensor, axis }: Weight, sensitivity: Sensitivity): Column[] {
  const [channels, slabs] = [channelsOf(tensor.dims, axis), slabsOf(tensor)];
  const [lows, highs] = [new Float32Array(channels.count), new Float32Array(channels.count)];
  for (const slab of slabs) widenRanges(slab, channels, lows, highs);
  const errors = sensitivity.map((share, column) => share * Math.max(-lows[column]!, highs[column]!) ** 2 || 0);
  const total = errors.reduce((sum, error) => sum + error, 0);

  const columns = new Map<number, Column>();
  const length = tensor.dims[1 - axis]!;
  for (const at of total > 0 ? drawByWeight(errors, COLUMNS) : []) {
    if (!columns.has(at)) columns.set(at, { values: new Float32Array(length), sensitivity: 0 });
    columns.get(at)!.sensitivity += (sensitivity[at]! * total) / errors[at]! / COLUMNS;
  }
  for (const { start, values } of slabs) {
    const width = tensor.dims[1]!;
    const [first, rows] = [start / width, values.length / width];
    for (const [at, column] of columns) {
      if (axis === 1) for (let row = 0; row < rows; row++) column.values[first + row] = values[row * width + at]!;
      else if (at >= first && at < first + rows)
        column.values.set(values.subarray((at - first) * width, (at - first + 1) * width));
    }
  }
  return [...columns.values()];
}
