/** An integer kernel adds an int32 bias straight to its sums, whose scale is input scale × weight scale. */
import { elementFacts } from '../../../ir/element-type';
import { operatorOf } from '../../../ops/operators';
import { formatNumber } from '../../../protocol/format';
import { dequantizedBy } from '../qdq';
import { leadingValues } from '../reading';
import { called, type Finding, type Subject } from '../rule';

const TOLERANCE = 0.01;

export function* biasScales({ uses, types }: Subject): Iterable<Finding> {
  for (const { node } of uses) {
    if (operatorOf(node).bias !== 2) continue;
    const [input, weight, bias] = node.inputs.map((value) => dequantizedBy(value, types));
    if (input?.granularity !== 'tensor' || !weight || weight.granularity === 'block' || bias?.type !== 'int32')
      continue;
    // With a factor on either term, tools differ on where it belongs.
    if ((node.float('alpha') ?? 1) !== 1 || (node.float('beta') ?? 1) !== 1) continue;
    const [inputs, weights, biases] = [input, weight, bias].map(({ scale }) => leadingValues(scale));
    if (!inputs?.length || !weights?.length || !biases?.length) continue;
    // A product too small for the scale's type has no digits left to compare.
    const floor = elementFacts(types.element(bias.scale) ?? 'float').codec?.smallestPositive ?? 2 ** -126;
    for (let channel = 0; channel < Math.max(weights.length, biases.length); channel++) {
      const [expected, given] = [inputs[0]! * weights[channel % weights.length]!, biases[channel % biases.length]!];
      if (!(Math.abs(given - expected) > TOLERANCE * Math.abs(expected) + floor)) continue;
      const where = weights.length > 1 || biases.length > 1 ? ` in channel ${channel}` : '';
      const message = `The bias of ${called(node)} has the scale ${formatNumber(given)}${where}, but input scale × weight scale is ${formatNumber(expected)}, so a runtime either adds a wrong bias or leaves the layer in float; quantize the bias with that product.`;
      yield { code: 'bias-scale', node, value: bias.scale, input: 2, message };
      break;
    }
  }
}
