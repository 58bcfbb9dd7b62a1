/** For clean-ups that work out a node's result from weights. */
import { attribute } from '../../ir/attribute';
import { graphOf } from '../../ir/builder';
import { constantOf, freezeOutput, removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { IR_OF_UNLISTED_WEIGHTS } from '../../onnx/ir-version';

/** Finds the tensor behind a value, unless that is a default which a caller may override. */
export function fixedTensors(model: Model): (value: Value | undefined) => Tensor | undefined {
  const overridable = new Set<Value | undefined>(model.irVersion < IR_OF_UNLISTED_WEIGHTS ? [] : model.graph.inputs);
  return (value) => (overridable.has(value) ? undefined : constantOf(value));
}

/** Replaces a node with its result, under the same name: an initializer where one is allowed, else a Constant. */
export function storeResult(model: Model, node: Node, tensor: Tensor): void {
  const graph = graphOf(node);
  const isFunctionBody = graph !== model.graph && !graph.owner;
  if (isFunctionBody || node.output().isOutput || model.irVersion < IR_OF_UNLISTED_WEIGHTS) {
    const { inputs } = node;
    for (const name of [...node.attributes.keys()]) node.setAttribute(name, undefined);
    Object.assign(node, { op: 'Constant', domain: '' });
    node.setAttribute('value', attribute.tensor(tensor));
    node.setInputs([]);
    inputs.forEach(removeIfUnused);
  } else {
    freezeOutput(node, 0, tensor);
    removeIfUnused(node);
  }
}
