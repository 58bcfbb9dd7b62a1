import { isDequantize } from '../../analysis/quantization/operators';
import { constantOf } from '../../ir/edit';
import { Tensor } from '../../ir/tensor';
import { storeResult } from '../cleanup/stored-result';
import type { Pass } from '../pass';
import type { HalfFormat } from './half-type';

/**
 * The scale of an int32 bias is the product of two scales, and often too small for fp16. Rounding it would change the
 * bias by any factor, and another scale would mislead a compiler that assumes the product. So the bias becomes float.
 */
export function floatBiases({ name, smallestNormal }: HalfFormat): Pass {
  return {
    id: 'float-biases',
    summary: `int32 biases made float, their scales being too small for ${name}`,
    run(model) {
      let count = 0;
      for (const node of model.graph.allNodes()) {
        if (!isDequantize(node)) continue;
        const [bias, scale, zeroPoint] = node.inputs.map(constantOf);
        if (bias?.type !== 'int32' || scale?.type !== 'float' || (node.inputs[2] && !zeroPoint)) continue;
        if (node.int('output_dtype') || (scale.size !== 1 && scale.size !== bias.size)) continue;
        const [scales, zeros] = [scale.floats(), zeroPoint?.values() ?? [0]];
        if (scales.every((value) => Math.abs(value) >= smallestNormal)) continue;
        const real = (level: number, at: number): number =>
          (level - zeros[at % zeros.length]!) * scales[at % scales.length]!;
        storeResult(model, node, Tensor.of('float', bias.dims, Float32Array.from(bias.values(), real)));
        count++;
      }
      return count;
    },
  };
}
