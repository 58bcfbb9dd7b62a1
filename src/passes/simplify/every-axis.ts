import { Builder } from '../../ir/builder';
import { rewireInput } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { rulePass } from '../node-rule';

/**
 * A Resize or Pad that names some axes gets values for all of them. Around integer convolutions ONNX Runtime moves
 * the channels last, and it then takes those values for one per axis. Constant folding finishes the job.
 */
export const spellOutAxes = rulePass({
  id: 'spell-out-axes',
  summary: 'Resizes and Pads given a value for every axis',
  at: ['Resize', 'Pad'],
  match(node, { model, types }) {
    const rank = types.shape(node.input())?.length;
    const named = node.is('Pad') ? node.inputs[3]?.tensor?.numbers() : node.ints('axes');
    if (!rank || !named || !isPlain(node)) return undefined;
    const axes = named.map((axis) => (axis + rank) % rank);
    return () => {
      const builder = Builder.before(model, node);
      const spread = (index: number, rest: () => Value, places = axes): void => {
        const given = node.inputs[index];
        if (!given || given.tensor?.size === 0) return;
        rewireInput(
          node,
          index,
          builder.op('ScatterElements', [rest(), builder.constant('axes', Tensor.vector('int64', places)), given]),
        );
      };
      if (node.is('Pad')) {
        spread(1, () => builder.constant('pads', Tensor.zeros('int64', [2 * rank])), [
          ...axes,
          ...axes.map((axis) => axis + rank),
        ]);
        rewireInput(node, 3, undefined);
        node.setInputs(node.inputs.slice(0, node.inputs[2] ? 3 : 2));
      } else {
        spread(2, () => builder.constant('scales', Tensor.vector('float', new Float32Array(rank).fill(1))));
        spread(3, () => builder.op('Shape', [node.input()]));
        node.setAttribute('axes', undefined);
      }
    };
  },
});

/** With an aspect ratio to keep, or a region to crop, the other axes would change the meaning. */
function isPlain(node: Node): boolean {
  const stretches = (node.string('keep_aspect_ratio_policy') ?? 'stretch') === 'stretch';
  return stretches && node.string('coordinate_transformation_mode') !== 'tf_crop_and_resize';
}
