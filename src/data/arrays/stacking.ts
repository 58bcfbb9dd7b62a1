/** Works out how the arrays of a file divide into samples. */
import { fitsShape, type ModelInput } from '../model-inputs';

/** One way to read an array: as `count` samples of shape `dims`, one after the other. */
export interface Reading {
  count: number;
  dims: number[];
  /** Rows at the end that do not fill a batch. */
  leftOver?: number;
}

/** The ways in which an array can feed an input, most likely first. `stacked` files hold many samples by convention. */
export function readingsOf(stored: number[], { shape }: ModelInput, stacked: boolean): Reading[] {
  const [rows = 0, ...rest] = stored;
  const batch = typeof shape?.[0] === 'number' ? shape[0] : 1;
  const whole: Reading = { count: 1, dims: stored };
  const batches: Reading = { count: Math.floor(rows / batch), dims: [batch, ...rest], leftOver: rows % batch };
  const rowByRow: Reading = { count: rows, dims: rest };
  const withoutBatch: Reading = { count: 1, dims: [1, ...stored] };
  // The only axis of a vector is more likely time than a batch.
  const readings = stacked && rest.length > 0 ? [batches, whole] : [whole, batches];
  return [...readings, rowByRow, withoutBatch].filter(({ count, dims }) => count > 0 && fitsShape(dims, shape));
}

/** One reading for each input, all with the same number of samples. A single value may serve every sample. */
export function agreeOnCount(options: Reading[][]): Reading[] | undefined {
  const isSetting = ({ count, dims }: Reading): boolean => count === 1 && dims.every((dim) => dim === 1);
  for (const { count } of options.flat()) {
    const chosen = options.map(
      (readings) => readings.find((reading) => reading.count === count) ?? readings.find(isSetting),
    );
    if (chosen.every((reading) => reading !== undefined)) return chosen;
  }
  return undefined;
}
