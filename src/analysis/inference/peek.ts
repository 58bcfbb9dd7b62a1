import type { NumberArray } from '../../ir/elements';
import type { Tensor } from '../../ir/tensor';

/** The first elements of a tensor, or nothing when its data is damaged or missing, which an analysis must survive. */
export function peek(tensor: Tensor | undefined, most = Infinity): NumberArray | undefined {
  try {
    return tensor?.values(0, Math.min(tensor.size, most));
  } catch {
    return undefined;
  }
}
