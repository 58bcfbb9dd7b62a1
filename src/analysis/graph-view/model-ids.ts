import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** Numbers things in the order in which they are first met. */
export class Numbering<T> {
  readonly items: T[] = [];
  private readonly ids = new Map<T, number>();

  idOf(item: T): number {
    let id = this.ids.get(item);
    if (id === undefined) this.ids.set(item, (id = this.items.push(item) - 1));
    return id;
  }

  get(id: number): T | undefined {
    return this.items[id];
  }
}

/** Ids for everything in a model. The same file always gives the same ids. */
export class ModelIds {
  readonly graphs = new Numbering<Graph>();
  readonly nodes = new Numbering<Node>();
  readonly values = new Numbering<Value>();

  constructor(model: Model) {
    for (const graph of model.allGraphs()) {
      this.graphs.idOf(graph);
      for (const value of graph.values()) this.values.idOf(value);
      for (const node of graph.nodeList()) {
        this.nodes.idOf(node);
        // A damaged model reads names that nothing defines.
        for (const value of node.inputs) if (value && !value.graph) this.values.idOf(value);
      }
      for (const value of graph.outputs) this.values.idOf(value);
    }
  }
}
