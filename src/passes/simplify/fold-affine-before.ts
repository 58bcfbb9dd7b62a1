import type { Types } from '../../analysis/inference/infer-types';
import { Builder } from '../../ir/builder';
import { rewireInput } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { LinearLayer } from '../linear-layer';
import { eachNode } from '../node-rule';
import type { Pass } from '../pass';
import { affineOf } from './affine';

/**
 * W·(s·x + t) = (s·W)·x + W·t, for scalars s and t before a convolution. Padding would have to hold t, so there
 * the shift stays: W·(s·x + t) = (s·W)·(x + t/s). Factors that differ by channel are left alone, since inside the
 * weights they would widen the range that one scale must cover.
 */
export const foldAffineBefore: Pass = {
  id: 'fold-affine-before',
  summary: 'Scales and shifts folded into the convolution after them',
  run: eachNode((node, { model, types }) => {
    const layer = node.is('Conv') ? LinearLayer.of(node) : undefined;
    return layer?.ownsWeight && fold(model, layer, types);
  }),
};

function fold(model: Model, layer: LinearLayer, types: Types): number {
  const { node } = layer;
  const rank = layer.weight.dims.length;
  let [input, scale, shift, steps] = [node.input(), 1, 0, 0];
  for (let reader: Node | undefined = node; reader && input.soleUser === reader; steps++) {
    const step: Node | undefined = input.producer;
    const affine = step?.is('BatchNormalization') ? undefined : affineOf(step, { rank, axis: 1, count: 1 });
    const broadcasts = step?.inputs.some((operand) => operand?.tensor?.dims.length === rank);
    if (!affine || affine.scale[0] === 0 || (broadcasts && types.shape(affine.input)?.length !== rank)) break;
    shift += scale * affine.shift[0]!;
    scale *= affine.scale[0]!;
    [input, reader] = [affine.input, step];
  }
  const keepsShift = shift !== 0 && !layer.isUnpadded;
  const removed = steps - Number(keepsShift);
  if (removed <= 0) return 0;
  const everyChannel = (value: number): Float64Array => new Float64Array(layer.inputChannels).fill(value);
  if (keepsShift) {
    const builder = Builder.before(model, node);
    input = builder.op('Add', [input, builder.constant('shift', Tensor.scalar('float', shift / scale))]);
  } else if (shift !== 0) {
    const response = layer.responseTo(everyChannel(shift));
    layer.setBias(
      model,
      layer.bias().map((value, channel) => value + response[channel]!),
    );
  }
  if (scale !== 1) layer.scaleInputs(everyChannel(scale));
  rewireInput(node, 0, input);
  return removed;
}
