/** Edits that span several nodes and values. */
import { Builder, graphOf } from './builder';
import type { Graph } from './graph';
import type { Model } from './model';
import type { Node } from './node';
import type { Tensor } from './tensor';
import type { Value } from './value';

/** The tensor behind an initializer or a Constant node. */
export function constantOf(value: Value | undefined): Tensor | undefined {
  return value?.tensor ?? (value?.producer?.is('Constant') ? value.producer.tensor('value') : undefined);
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
      for (const input of [...item.inputs, ...capturedValues(item)]) pending.push(input);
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

/** The values of outer scopes that a node's subgraphs read or return. */
export function capturedValues(node: Node): Value[] {
  const inner = new Set<Graph | undefined>(node.subgraphs.flatMap((graph) => graph.allGraphs()));
  const captured = new Set<Value>();
  for (const graph of inner) {
    if (!graph) continue;
    for (const value of [...graph.nodeList().flatMap(({ inputs }) => inputs), ...graph.outputs]) {
      if (value && !inner.has(value.graph)) captured.add(value);
    }
  }
  return [...captured];
}

/** Moves each node after those it depends on, changing the order as little as it can. False if there is a cycle. */
export function sortTopologically(graph: Graph): boolean {
  const state = new Map<Node, 'open' | 'placed'>();
  const order: Node[] = [];
  for (const root of graph.nodeList()) {
    const stack = [root];
    for (let node = stack.at(-1); node; node = stack.at(-1)) {
      if (state.has(node)) {
        if (state.get(node) === 'open') order.push(node);
        state.set(node, 'placed');
        stack.pop();
        continue;
      }
      state.set(node, 'open');
      const needs = node.attributes.size ? [...node.inputs, ...capturedValues(node)] : node.inputs;
      for (const value of needs.toReversed()) {
        const producer = value?.producer;
        if (producer?.graph !== graph) continue;
        if (state.get(producer) === 'open') return false;
        if (!state.has(producer)) stack.push(producer);
      }
    }
  }
  for (const node of order) graph.insert(node);
  return true;
}
