/** A layer computes the same on x86 without VNNI as on other processors. */
import { LARGEST_PAIR_SUM } from '../../../ops/pairing';
import { decodingAllowance, ifReadable, shareOf } from '../reading';
import { called, type Finding, type Subject } from '../rule';
import { pairSumAbove, signedProducts } from '../signed-products';

const WEIGHTS_READ = 1 << 26;

export function* saturatingKernels(subject: Subject): Iterable<Finding> {
  const products = signedProducts(subject);
  const most = shareOf(WEIGHTS_READ, products.length);
  const mayDecode = decodingAllowance();
  for (const { node, input, weight } of products) {
    const sum = weight && mayDecode(weight.source) && ifReadable(() => pairSumAbove(LARGEST_PAIR_SUM, weight, most));
    if (weight && !sum) continue;
    const cause = sum
      ? `two neighbouring int8 weights add up to ${sum} in size, and the kernel holds ${LARGEST_PAIR_SUM}; quantize the float model with QuantLoupe, or to 7-bit or uint8 weights`
      : 'it multiplies a uint8 activation by an int8 one; quantize both to uint8';
    const message = `${called(node)} can saturate and give wrong values on x86 processors without VNNI, because ${cause}.`;
    yield { code: 'saturating-kernel', node, input, message };
  }
}
