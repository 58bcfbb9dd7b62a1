/** Edits that span several nodes and values. */
import { Builder, graphOf } from './builder';
import { tensorOfConstant } from './constant-node';
import { valuesReadBy } from './dependencies';
import type { Model } from './model';
import type { Node, Slots } from './node';
import type { Tensor } from './tensor';
import type { Value } from './value';

/** The tensor behind an initializer or a Constant node. */
export function constantOf(value: Value | undefined): Tensor | undefined {
  return value?.tensor ?? tensorOfConstant(value?.producer);
}

/**
 * Makes everything that needs `old` get `value`. A graph output keeps its name: the producer of `value` takes it
 * over where it can, else an Identity does. The producer of `old` is left for `removeIfUnused`.
 */
export function replaceValue(model: Model, old: Value, value: Value): void {
  const { producer } = value;
  if (!old.isOutput) {
    old.replaceUses(value);
  } else if (producer && !value.isOutput && value.graph === old.graph) {
    value.replaceUses(old);
    producer.setOutput(producer.outputs.indexOf(value), old);
    producer.graph?.described.delete(value);
  } else {
    old.replaceUses(value);
    Builder.atDefinition(model, old).op('Identity', [value], {}, old);
  }
}

/** Removes a node whose outputs nobody needs, and with it whatever only served that node. */
export function removeIfUnused(start: Node | Value | undefined): void {
  const pending = [start];
  while (pending.length > 0) {
    const item = pending.pop();
    if (!item?.graph) continue;
    if ('op' in item) {
      if (item.outputs.some((output) => output?.isUsed)) continue;
      for (const input of valuesReadBy(item)) pending.push(input);
      item.graph.remove(item);
    } else if (item.producer) {
      pending.push(item.producer);
    } else if (!item.isUsed && item.graph.initializers.has(item) && !item.graph.inputs.includes(item)) {
      item.graph.removeInitializer(item);
    }
  }
}

/** Puts `value` in the place of a node's first output, and removes what that leaves unused. */
export function replaceNode(model: Model, node: Node, value: Value): void {
  replaceValue(model, node.output(), value);
  removeIfUnused(node);
}

/** Makes `results` stand for `outputs`. Where one of the `made` nodes gives a result, the output keeps its name. */
export function handOverOutputs(model: Model, outputs: Slots, results: Slots, made: ReadonlySet<Node>): void {
  const renamed = new Map<Value, Value>();
  outputs.forEach((output, index) => {
    const given = results[index];
    if (!output || !given) return;
    const result = renamed.get(given) ?? given;
    const { producer } = result;
    if (producer && made.has(producer) && result === given) {
      result.replaceUses(output);
      producer.setOutput(producer.outputs.indexOf(result), output);
    } else {
      replaceValue(model, output, result);
    }
    if (!result.graph) renamed.set(given, output);
  });
}

/** Gives a node a new input and removes what that leaves unused. */
export function rewireInput(node: Node, index: number, value: Value | undefined): void {
  const old = node.inputs[index];
  node.setInput(index, value);
  removeIfUnused(old);
}

/** Turns a node's output into an initializer of the same name. The node no longer produces it. */
export function freezeOutput(node: Node, index: number, tensor: Tensor): void {
  const value = node.output(index);
  node.setOutput(index, undefined);
  value.tensor = tensor;
  graphOf(node).addInitializer(value);
  graphOf(node).described.delete(value);
}
