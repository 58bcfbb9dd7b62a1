import { isDequantize } from '../../ops/quantized';
import { Builder } from '../../ir/builder';
import { constantOf, rewireInput } from '../../ir/edit';
import { roundHalfEven } from '../../ir/rounding';
import { Tensor } from '../../ir/tensor';
import { eachNode } from '../node-rule';
import type { Pass } from '../pass';
import type { HalfFormat } from './half-type';

/**
 * The scale of an int32 bias is the product of two scales, and often too small for fp16. Rounding it would change the
 * bias by any factor, so the bias is quantized again at the next scale that fp16 has. A float bias would not do:
 * ONNX Runtime quantizes that itself as it loads, at the very product that underflows.
 */
export function rescaleBiases({ name, codec, smallestNormal }: HalfFormat): Pass {
  const step = codec.smallestPositive;
  const storable = (scale: number): number =>
    scale < smallestNormal ? Math.max(1, Math.ceil(scale / step)) * step : scale;
  return {
    id: 'rescale-biases',
    summary: `int32 biases moved to scales that ${name} can hold`,
    run: eachNode((node, { model }) => {
      if (!isDequantize(node)) return false;
      const [bias, scale, zeroPoint] = node.inputs.map(constantOf);
      if (bias?.type !== 'int32' || scale?.type !== 'float' || (scale.size !== 1 && scale.size !== bias.size))
        return false;
      if (node.inputs[2] && zeroPoint?.values().some(Boolean) !== false) return false;
      const before = scale.floats();
      if (before.every((value) => value >= smallestNormal) || before.some((value) => value < 0)) return false;
      const after = before.map(storable);
      const levels = Int32Array.from(bias.values(), (level, at) =>
        roundHalfEven((level * before[at % before.length]!) / after[at % after.length]!),
      );
      const builder = Builder.before(model, node, node.input().name);
      rewireInput(node, 0, builder.constant('rescaled', Tensor.of('int32', bias.dims, levels)));
      rewireInput(node, 1, builder.constant('scale', Tensor.of('float', scale.dims, after)));
      return true;
    }),
  };
}
