import type { Types } from '../../analysis/inference/infer-types';
import { isStatic } from '../../analysis/inference/fact';
import { Builder } from '../../ir/builder';
import { constantOf, rewireInput } from '../../ir/edit';
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import { elementCount, Tensor } from '../../ir/tensor';
import type { Shape } from '../../ir/value-type';
import { operatorOf } from '../../ops/operators';
import { lazyTypes } from '../lazy-types';
import type { Pass } from '../pass';

/** Whether a node is sure to fail, given the shapes of its first two inputs. */
type Test = (first: Shape, second: Shape, node: Node) => boolean;

const BY_KIND: Record<string, Test | undefined> = {
  recurrent: (first) => first.length !== 3,
  convolution: (first, second) => first.length !== second.length,
};

const BY_OPERATOR: Record<string, Test | undefined> = {
  Gemm: (first) => first.length !== 2,
  MatMul(first, second) {
    const inner = [first.at(-1), second.at(-Math.min(2, second.length))];
    return isStatic(inner.map((dim) => dim ?? null)) && inner[0] !== inner[1];
  },
  Reshape(first, _, node) {
    const target = constantOf(node.inputs[1])?.numbers();
    return (
      isStatic(first) &&
      target !== undefined &&
      target.every((size) => size > 0) &&
      elementCount(target) !== elementCount(first)
    );
  },
};

/**
 * A model may have a branch for each size of input. Once the sizes are fixed, a runtime refuses to load the branches
 * that no longer fit, although it would never take them. Their Ifs are given a constant condition.
 */
export const closeImpossibleBranches: Pass = {
  id: 'close-impossible-branches',
  summary: 'Branches that cannot run at the fixed sizes removed',
  run(model, context) {
    const types = lazyTypes(model);
    let count = 0;
    for (const node of model.graph.allNodes()) {
      if (!node.is('If')) continue;
      const [thenFails, elseFails] = ['then_branch', 'else_branch'].map((name) => fails(node.subgraph(name), types));
      if (thenFails === elseFails) continue;
      context.warn(
        `The ${thenFails ? 'then' : 'else'} branch of "${node.label}" cannot run at the fixed sizes, so the result always takes the other one.`,
      );
      rewireInput(node, 0, Builder.before(model, node).constant('condition', Tensor.scalar('bool', Number(elseFails))));
      count++;
    }
    return count;
  },
};

function fails(graph: Graph | undefined, types: Types): boolean {
  return (graph?.nodeList() ?? []).some((node) => {
    const { kind = 'other', quantizable } = operatorOf(node);
    const test = (quantizable ? BY_KIND[kind] : undefined) ?? (node.domain ? undefined : BY_OPERATOR[node.op]);
    const [first, second] = test ? [types.shape(node.inputs[0]), types.shape(node.inputs[1])] : [];
    return first && second && test?.(first, second, node);
  });
}
