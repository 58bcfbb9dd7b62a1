import type { Graph } from './graph';

/** Hands out value and node names that no scope of the model uses. */
export class Names {
  private readonly values = new Namespace();
  private readonly nodes = new Namespace();

  constructor(graphs: readonly Graph[]) {
    for (const graph of graphs) {
      for (const value of [...graph.values(), ...graph.outputs, ...graph.described]) this.values.reserve(value.name);
      for (const node of graph.nodeList()) this.nodes.reserve(node.name);
    }
  }

  value(hint: string): string {
    return this.values.take(hint);
  }

  node(hint: string): string {
    return this.nodes.take(hint);
  }
}

class Namespace {
  /** Each name in use, with the last suffix tried for it. */
  private readonly taken = new Map<string, number>();

  reserve(name: string): void {
    this.taken.set(name, 1);
  }

  take(hint: string): string {
    let name = hint;
    let suffix = this.taken.get(hint) ?? 1;
    while (this.taken.has(name)) name = `${hint}_${++suffix}`;
    this.taken.set(hint, suffix);
    if (name !== hint) this.reserve(name);
    return name;
  }
}
