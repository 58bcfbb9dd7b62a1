import { attribute } from '../../ir/attribute';
import type { Builder } from '../../ir/builder';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Dim } from '../../ir/value-type';
import { lazyTypes } from '../lazy-types';
import { computeInstead } from '../node-rule';
import type { Pass } from '../pass';

/** Where a tensor is computed only for its shape, as after a fusion, the sizes are read from the model's inputs. */
export const sizesFromInputs: Pass = {
  id: 'sizes-from-inputs',
  summary: 'Tensors that only gave their shape removed',
  run(model) {
    const types = lazyTypes(model);
    const placeOf = (dim: Dim): { input: Value; axis: number } | undefined =>
      model.graph.requiredInputs
        .map((input) => ({ input, axis: types.shape(input)?.indexOf(dim) ?? -1 }))
        .find(({ axis }) => axis >= 0);
    let count = 0;
    // Last first, since each removal can leave an earlier tensor with no other use.
    for (const node of [...model.graph.allNodes()].reverse()) {
      const x = node.graph && node.is('Shape') ? node.input() : undefined;
      if (!x?.producer || x.isOutput || x.users.some((user) => !user.is('Shape'))) continue;
      const sizes = types.content(node.output())?.map((dim) => (typeof dim === 'string' ? placeOf(dim) : dim));
      if (!sizes?.length || !sizes.every((size) => size !== undefined && size !== null)) continue;
      const piece = (builder: Builder, size: (typeof sizes)[number]): Value => {
        const vector = (value: number): Value => builder.constant('size', Tensor.vector('int64', [value]));
        return typeof size === 'number'
          ? vector(size)
          : builder.op('Gather', [builder.op('Shape', [size.input]), vector(size.axis)]);
      };
      computeInstead(model, node, 'Concat', (builder) => sizes.map((size) => piece(builder, size)), {
        axis: attribute.int(0),
      });
      count++;
    }
    return count;
  },
};
