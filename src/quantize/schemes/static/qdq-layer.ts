import { attribute } from '../../../ir/attribute';
import { Builder, type Attributes } from '../../../ir/builder';
import { rewireInput } from '../../../ir/edit';
import { limitsOf } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { roundHalfEven } from '../../../ir/rounding';
import { Tensor } from '../../../ir/tensor';
import { storableScale } from '../../rounding/format';
import type { StoredWeight } from '../stored-weight';

/** A bias may take half of the int32 range; the rest is for the sum that it is added to. */
export const LARGEST_BIAS = 2 ** 30;

/**
 * Feeds an input of a node from a stored weight, through a DequantizeLinear of its own in the node's graph, which is
 * where runtimes look for it. With `keepFloat`, the float weight stays and a QuantizeLinear comes first.
 */
export function dequantizeWeight(
  model: Model,
  node: Node,
  index: number,
  weight: StoredWeight,
  keepFloat: boolean,
): void {
  const builder = Builder.before(model, node, weight.source.name);
  const transposed = node.inputs[index] !== weight.source;
  const { axis } = weight.quantized;
  const attributes: Attributes = axis === undefined ? {} : { axis: attribute.int(transposed ? 1 - axis : axis) };
  const stored = keepFloat
    ? builder.op('QuantizeLinear', [node.input(index), weight.scale(), weight.zeroPoint()], attributes)
    : weight.values(transposed ? [1, 0] : undefined);
  rewireInput(node, index, builder.op('DequantizeLinear', [stored, weight.scale(), weight.zeroPoint()], attributes));
}

/** Each node gets its own int32 bias, since the scale depends on the node's input. */
export function dequantizeBias(
  model: Model,
  node: Node,
  index: number,
  inputScale: number,
  weight: StoredWeight,
): void {
  const bias = node.inputs[index];
  if (!bias?.tensor) return;
  const values = bias.tensor.floats();
  const weightScales = weight.quantized.scales;
  // A grouped transposed convolution has fewer weight channels than outputs; they repeat for each group.
  const scales = Float32Array.from({ length: weightScales.length === 1 ? 1 : values.length }, (_, channel) =>
    Math.max(storableScale(inputScale * weightScales[channel % weightScales.length]!, weight.element), 2 ** -149),
  );
  const { min, max } = limitsOf('int32');
  const levels = Int32Array.from(values, (value, channel) =>
    Math.max(min, Math.min(max, roundHalfEven(value / scales[channel % scales.length]!))),
  );
  const builder = Builder.before(model, node, bias.name);
  const perChannel = weight.quantized.axis !== undefined;
  const inputs = [
    builder.constant('quantized', Tensor.of('int32', bias.tensor.dims, levels)),
    builder.constant('scale', Tensor.of(weight.element, perChannel ? [scales.length] : [], scales)),
  ];
  rewireInput(node, index, builder.op('DequantizeLinear', inputs, perChannel ? { axis: attribute.int(0) } : {}));
}
