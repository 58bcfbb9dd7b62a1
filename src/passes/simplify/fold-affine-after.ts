import { removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import { LinearLayer } from '../linear-layer';
import { eachNode } from '../node-rule';
import type { Pass } from '../pass';
import { affineOf } from './affine';

/** s·(W·x + b) + t = (s·W)·x + (s·b + t), for a BatchNorm, Mul, Div, Add or Sub after a layer. */
export const foldAffineAfter: Pass = {
  id: 'fold-affine-after',
  summary: 'BatchNorms, scales and shifts folded into the layer before them',
  run: eachNode((node, { model }) => {
    const layer = LinearLayer.of(node);
    let count = 0;
    while (layer && foldNext(model, layer)) count++;
    return count;
  }),
};

function foldNext(model: Model, layer: LinearLayer): boolean {
  const { node } = layer;
  const next = node.output().soleUser;
  // A MatMul's result may have any rank from 1, so only vectors and scalars are sure to fit it.
  const rank = node.is('MatMul') ? 1 : layer.weight.dims.length;
  const affine = affineOf(next, { rank, axis: Math.min(1, rank - 1), count: layer.outputChannels });
  if (!next || next.graph !== node.graph || affine?.input !== node.output()) return false;
  const scales = affine.scale.some((factor) => factor !== 1);
  const shifts = affine.shift.some(Boolean);
  if ((scales && !layer.ownsWeight) || (shifts && !layer.takesBias)) return false;
  if (scales) layer.scaleOutputs(model, affine.scale);
  if (shifts)
    layer.setBias(
      model,
      layer.bias().map((value, channel) => value + affine.shift[channel]!),
    );
  node.setOutput(0, next.output());
  removeIfUnused(next);
  return true;
}
