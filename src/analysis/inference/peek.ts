import type { NumberArray } from '../../ir/elements';
import type { Tensor } from '../../ir/tensor';
import { unlessFailed } from '../../protocol/errors';

/** The first elements of a tensor, or nothing when its data is damaged or missing, which an analysis must survive. */
export function peek(tensor: Tensor | undefined, most = Infinity): NumberArray | undefined {
  return unlessFailed(() => tensor?.values(0, Math.min(tensor.size, most)));
}
