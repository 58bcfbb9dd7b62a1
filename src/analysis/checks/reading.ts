/** Keeps what the checks read of a model's data bounded, and lets them pass over data that cannot be read. */
import { ComputedBytes } from '../../ir/bytes';
import { constantOf } from '../../ir/edit';
import type { NumberArray } from '../../ir/elements';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { JobError } from '../../protocol/errors';
import { peek } from '../inference/peek';

/** More than any layer has channels. Only blocked parameters are longer. */
const MOST_COMPARED = 1 << 16;
const SMALLEST_SHARE = 1024;
const DECODED_BYTES = 16 << 20;

/** How many values to read of each of `count` tensors, so that all are looked at and the sum stays near `budget`. */
export function shareOf(budget: number, count: number): number {
  return Math.max(SMALLEST_SHARE, Math.floor(budget / Math.max(count, 1)));
}

/** Strings and tensors in typed fields cannot be sampled: any read decodes them whole. */
export function isDecodedWhole(tensor: Tensor): boolean {
  return tensor.type === 'string' || tensor.data instanceof ComputedBytes;
}

/** Gives a test that admits such tensors until their bytes add up to a limit, and all others always. */
export function decodingAllowance(): (tensor: Tensor) => boolean {
  let bytesLeft = DECODED_BYTES;
  return (tensor) => {
    const cost = isDecodedWhole(tensor) ? tensor.byteLength : 0;
    if (cost > bytesLeft) return false;
    bytesLeft -= cost;
    return true;
  };
}

/** The first values of a constant scale or zero point. */
export function leadingValues(parameter: Value | undefined): NumberArray | undefined {
  const tensor = constantOf(parameter);
  return tensor?.type.startsWith('complex') ? undefined : peek(tensor, MOST_COMPARED);
}

/** Missing and damaged data have findings of their own. */
export function ifReadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof JobError) return undefined;
    throw error;
  }
}
