/** Runs a model one window after another. Each goes on from where the last one ended, so that no node runs twice. */
import type { TypedModel } from '../../analysis/diff/structure';
import type { Sample } from '../../data/dataset';
import { valuesReadBy } from '../../ir/dependencies';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Runtime } from '../../runtime/runtime';
import { crossesSession, type Feeds } from '../../runtime/session';
import { inBudget } from '../observe';
import { AS_WRITTEN, excerpt, partBefore } from '../excerpt';

/** What is read from one model in one run. The runtime's time grows faster than the number of outputs. */
const WINDOW = { elements: 24e6, items: 500 };
/** For all samples together. Past this, nothing is handed over, and the next window starts from the inputs. */
const HANDED_OVER_BYTES = 128 << 20;

/** Splits items into runs whose tensors fit in memory together. */
export function windowsOf<Item>(items: readonly Item[], elementsOf: (item: Item) => number): Item[][] {
  return inBudget(items, (item) => Math.max(elementsOf(item), WINDOW.elements / WINDOW.items), WINDOW.elements);
}

/** Gives the wanted values for one sample, by name. */
export type WindowRun = (sample: Sample) => Promise<Feeds>;

export class Relay {
  /** For each value, how many of its readers have yet to run. */
  private readonly waiting = new Map<Value, number>();
  private readonly done = new Set<Node>();
  /** What later windows will read, by the index of the sample. */
  private held = new Map<Value, Map<number, Tensor>>();

  constructor(
    private readonly typed: TypedModel,
    private readonly runtime: Runtime,
    private readonly mostBytes = HANDED_OVER_BYTES,
  ) {
    for (const node of typed.model.graph.nodeList()) this.countReads(node, 1);
  }

  /** Every window must be run on the same samples. */
  async window<T>(wanted: readonly Value[], use: (run: WindowRun) => Promise<T>): Promise<T> {
    const { held } = this;
    const fresh = wanted.filter((value) => !held.has(value));
    const part = partBefore(fresh, (value) => held.has(value));
    const outputs = [...fresh, ...this.finish(part.nodes)];
    const { model, inputs } = excerpt(this.typed, part, outputs);
    const next = new Map(
      [...held.keys(), ...outputs]
        .filter((value) => this.waiting.get(value))
        .map((value) => [value, new Map<number, Tensor>()]),
    );
    let bytes = 0;
    const session = outputs.length > 0 ? await this.runtime.open(model, AS_WRITTEN) : undefined;
    const run: WindowRun = async ({ index, feeds }) => {
      const given = [...inputs].map(([name, value]) => [name, held.get(value)!.get(index)!] as const);
      const results = (await session?.run(new Map([...feeds, ...given]))) ?? new Map<string, Tensor>();
      for (const [{ name }, tensors] of held) results.set(name, tensors.get(index)!);
      for (const [{ name }, tensors] of next) {
        tensors.set(index, results.get(name)!);
        bytes += results.get(name)!.byteLength;
      }
      if (bytes > this.mostBytes) next.clear();
      return results;
    };
    try {
      return await use(run);
    } finally {
      this.held = next;
      await session?.close();
    }
  }

  /** Returns those of their results that are still to be read, and can leave a session. */
  private finish(nodes: ReadonlySet<Node>): Value[] {
    for (const node of nodes) {
      if (!this.done.has(node)) this.countReads(node, -1);
      this.done.add(node);
    }
    return [...nodes]
      .filter((node) => !node.is('Constant'))
      .flatMap(({ outputs }) => outputs)
      .filter((value) => value !== undefined)
      .filter((value) => this.waiting.get(value) && this.isTensor(value));
  }

  private isTensor(value: Value): boolean {
    const { types } = this.typed;
    return types.of(value)?.kind === 'tensor' && crossesSession(types.element(value));
  }

  private countReads(node: Node, by: number): void {
    for (const value of valuesReadBy(node)) this.waiting.set(value, (this.waiting.get(value) ?? 0) + by);
  }
}
