/**
 * Labels items as chosen or not, at the least total cost, where costs depend on single items and on groups that
 * disagree. That is a minimum cut, found by Dinic's method without recursion. Ties leave an item unchosen.
 */
export class Choice<Item> {
  private readonly vertices = new Map<Item, number>();
  /** For each vertex, its edges. Edge `e ^ 1` is the reverse of `e`. */
  private readonly edgesOf: number[][] = [[], []];
  private readonly heads: number[] = [];
  private readonly capacities: number[] = [];

  /** Choosing the item gains this much; a negative gain is a cost. */
  gain(item: Item, amount: number): void {
    if (amount > 0) this.connect(SOURCE, this.vertex(item), amount);
    else this.connect(this.vertex(item), SINK, -amount);
  }

  /** Paid once if any of `chosen` is chosen while any of `others` is not. `undefined` stands for one that never is. */
  costOfSplit(chosen: readonly Item[], others: readonly (Item | undefined)[], amount: number): void {
    if (chosen.length === 0 || others.length === 0) return;
    const [from, to] = [this.edgesOf.push([]) - 1, this.edgesOf.push([]) - 1];
    for (const item of chosen) this.connect(this.vertex(item), from, Infinity);
    this.connect(from, to, amount);
    for (const item of others) this.connect(to, item === undefined ? SINK : this.vertex(item), Infinity);
  }

  solve(): Set<Item> {
    let levels = this.levels();
    for (; levels[SINK]! >= 0; levels = this.levels()) this.saturate(levels);
    return new Set([...this.vertices].filter(([, vertex]) => levels[vertex]! >= 0).map(([item]) => item));
  }

  private vertex(item: Item): number {
    if (!this.vertices.has(item)) this.vertices.set(item, this.edgesOf.push([]) - 1);
    return this.vertices.get(item)!;
  }

  /** Whole numbers keep the arithmetic exact. */
  private connect(from: number, to: number, capacity: number): void {
    this.edgesOf[from]!.push(this.heads.length);
    this.edgesOf[to]!.push(this.heads.length + 1);
    this.heads.push(to, from);
    this.capacities.push(Math.round(capacity), 0);
  }

  /** Steps from the source along edges with room left; −1 where there is no way. */
  private levels(): Int32Array {
    const levels = new Int32Array(this.edgesOf.length).fill(-1);
    const queue = [SOURCE];
    levels[SOURCE] = 0;
    for (const vertex of queue) {
      for (const edge of this.edgesOf[vertex]!) {
        const head = this.heads[edge]!;
        if (this.capacities[edge]! <= 0 || levels[head]! >= 0) continue;
        levels[head] = levels[vertex]! + 1;
        queue.push(head);
      }
    }
    return levels;
  }

  /** Fills every shortest path from source to sink. */
  private saturate(levels: Int32Array): void {
    const { edgesOf, heads, capacities } = this;
    const next = new Int32Array(edgesOf.length);
    const path: number[] = [];
    for (;;) {
      const vertex = path.length > 0 ? heads[path.at(-1)!]! : SOURCE;
      if (vertex === SINK) {
        const flow = path.reduce((least, edge) => Math.min(least, capacities[edge]!), Infinity);
        for (const edge of path) {
          capacities[edge]! -= flow;
          capacities[edge ^ 1]! += flow;
        }
        path.length = path.findIndex((edge) => capacities[edge] === 0);
        continue;
      }
      const edge = edgesOf[vertex]![next[vertex]!];
      if (edge === undefined) {
        if (path.pop() === undefined) return;
        levels[vertex] = -1;
      } else if (capacities[edge]! > 0 && levels[heads[edge]!] === levels[vertex]! + 1) {
        path.push(edge);
      } else {
        next[vertex]!++;
      }
    }
  }
}

const SOURCE = 0;
const SINK = 1;
