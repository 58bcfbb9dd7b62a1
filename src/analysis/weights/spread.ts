import type { NumberArray } from '../../ir/elements';
import { elementCount } from '../../ir/tensor';
import { gridOf } from '../quantization/layout';
import type { Elements } from './elements';

/**
 * A scale or a zero point for every element of a weight. `groups` says for each axis how many neighbours share one.
 * Only the parameters that a piece needs are read.
 */
export function spread(parameter: Elements, dims: readonly number[], groups: readonly number[]): Elements {
  const grid = gridOf(dims, groups);
  // The axes after the last one that the parameter follows are one long run.
  const last = grid.findLastIndex((count) => count > 1);
  const run = elementCount(dims.slice(last + 1));
  const [rowLength, groupLength] = last < 0 ? [run, run] : [run * dims[last]!, run * groups[last]!];

  function firstOfRow(row: number): number {
    let index = 0;
    for (let axis = last - 1, stride = grid[last]!; axis >= 0; stride *= grid[axis--]!) {
      index += Math.floor((row % dims[axis]!) / groups[axis]!) * stride;
      row = Math.floor(row / dims[axis]!);
    }
    return index;
  }

  function read(start: number, count: number): NumberArray {
    const result = new Float64Array(count);
    let [lowest, highest] = [Infinity, -1];
    for (let done = 0; done < count;) {
      const column = (start + done) % rowLength;
      const rowEnd = Math.min(count, done + rowLength - column);
      let index = firstOfRow(Math.floor((start + done) / rowLength)) + Math.floor(column / groupLength);
      lowest = Math.min(lowest, index);
      for (let left = groupLength - (column % groupLength); done < rowEnd; left = groupLength, index++)
        for (const end = Math.min(rowEnd, done + left); done < end; done++) result[done] = index;
      highest = Math.max(highest, index - 1);
    }
    if (count === 0) return result;
    const values = parameter.read(lowest, highest + 1 - lowest);
    for (let i = 0; i < count; i++) result[i] = values[result[i]! - lowest]!;
    return result;
  }

  return { type: parameter.type, dims, read };
}

/** The coordinates of a row-major position. */
export function coordinatesOf(position: number, dims: readonly number[]): number[] {
  const coordinates = new Array<number>(dims.length);
  for (let axis = dims.length - 1; axis >= 0; axis--) {
    coordinates[axis] = position % dims[axis]!;
    position = Math.floor(position / dims[axis]!);
  }
  return coordinates;
}
