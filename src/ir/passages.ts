import type { Graph } from './graph';
import type { Node, Slots } from './node';
import type { Value } from './value';

/** Links values that are the same tensor under two names: into a subgraph, out of one, or round a loop. */
export class Passages {
  private readonly later = new Map<Value, Value[]>();
  private readonly earlier = new Map<Value, Value[]>();

  constructor(nodes: readonly Node[]) {
    for (const node of nodes) for (const body of node.subgraphs) this.add(node, body);
  }

  after(value: Value): readonly Value[] {
    return this.later.get(value) ?? [];
  }

  before(value: Value): readonly Value[] {
    return this.earlier.get(value) ?? [];
  }

  private add(node: Node, body: Graph): void {
    // A Loop's body returns its condition first, and the first Scan took the lengths of its sequences first.
    const results = body.outputs.slice(node.is('Loop') ? 1 : 0);
    this.join(node.inputs.slice(Math.max(0, node.inputs.length - body.inputs.length)), body.inputs);
    this.join(results, node.outputs);
    if (node.is('Loop')) this.join(results, body.inputs.slice(2));
    if (node.is('Scan')) this.join(results, body.inputs.slice(0, -(node.int('num_scan_inputs') ?? 1)));
  }

  private join(sources: Slots, targets: Slots): void {
    sources.forEach((source, index) => {
      const target = targets[index];
      if (!source || !target) return;
      this.later.set(source, [...this.after(source), target]);
      this.earlier.set(target, [...this.before(target), source]);
    });
  }
}
