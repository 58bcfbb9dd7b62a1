import { attribute } from '../ir/attribute';
import { Builder } from '../ir/builder';
import { removeIfUnused } from '../ir/edit';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { rowSpans, rowsOf } from '../ir/rows';
import type { Value } from '../ir/value';

/**
 * Makes each MatMulNBits with a weight of over `mostBytes` several narrower ones, which give the same numbers. A
 * segment holds at least one node, and the head of a language model can be larger than a segment should be.
 */
export function splitBlockedProducts(model: Model, mostBytes: number): Model {
  for (const node of model.graph.nodeList()) if (isSplittable(node, mostBytes)) split(model, node, mostBytes);
  return model;
}

function isSplittable(node: Node, mostBytes: number): boolean {
  if (!node.is('com.microsoft::MatMulNBits')) return false;
  const hasRows = (part: Value | undefined): boolean => part?.tensor?.dims[0] === node.int('N');
  return node.inputs.slice(1).every(hasRows) && node.input(1).tensor!.byteLength > mostBytes;
}

function split(model: Model, node: Node, mostBytes: number): void {
  const [builder, output] = [Builder.before(model, node), node.output()];
  const tensors = node.inputs.slice(1).map((part) => part!.tensor!);
  const results = rowSpans(tensors[0]!, mostBytes).map(([start, end]) => {
    const parts = tensors.map((tensor) => builder.constant('part', rowsOf(tensor, start, end)));
    const attributes = { ...Object.fromEntries(node.attributes), N: attribute.int(end - start) };
    return builder.op(node.qualifiedOp, [node.input(), ...parts], attributes);
  });
  node.setOutput(0, builder.value('whole'));
  builder.op('Concat', results, { axis: attribute.int(-1) }, output);
  removeIfUnused(node);
}
