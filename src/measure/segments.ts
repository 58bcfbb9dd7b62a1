/** Runs a model in segments. Each starts from the values that earlier ones computed, so that no node runs twice. */
import type { TypedModel } from '../analysis/diff/structure';
import { inferTypes } from '../analysis/inference/infer-types';
import type { Sample } from '../data/dataset';
import { runningOrder, valuesReadBy } from '../ir/dependencies';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import type { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import type { Runtime } from '../runtime/runtime';
import { crossesSession, type Feeds, type Session, type SessionOptions } from '../runtime/session';
import { AS_WRITTEN, excerpt, partBefore } from './excerpt';
import { isTooLarge, SegmentedModel } from './segmented-model';
import { openOrStandIn, withStandIn } from './simulate/stand-in';

/** The most that is read from one segment in one run. The runtime's time grows faster than the number of outputs. */
const MOST_READ = { elements: 24e6, values: 500 };
const HELD_BYTES = 128 << 20;
/** The runtime's time to load a graph grows faster than the graph. */
const SEGMENT_NODES = 2500;

/** Consecutive groups whose sizes add up to at most `budget`. An item that is larger stands alone. */
export function inBudget<T>(items: readonly T[], sizeOf: (item: T) => number, budget: number): T[][] {
  const groups: T[][] = [];
  let used = Infinity;
  for (const item of items) {
    const size = sizeOf(item);
    if (used + size > budget) {
      groups.push([]);
      used = 0;
    }
    groups.at(-1)!.push(item);
    used += size;
  }
  return groups;
}

/** Splits items into groups whose tensors one segment can return together. */
export function readTogether<Item>(items: readonly Item[], elementsOf: (item: Item) => number): Item[][] {
  const { elements, values } = MOST_READ;
  return inBudget(items, (item) => Math.max(elementsOf(item), elements / values), elements);
}

/** Gives the wanted values for one sample, by name, among others. Call it once for each sample. */
export type SegmentRun = (sample: Pick<Sample, 'index' | 'feeds'>) => Promise<Feeds>;

interface Segment {
  /** Absent where all that is wanted is held already. */
  model?: Model;
  runOn(session: Session | undefined): SegmentRun;
}

export class SegmentRunner {
  /** For each value, how many of its readers have yet to run. */
  private readonly waiting = new Map<Value, number>();
  private readonly done = new Set<Node>();
  /** The values that cross the last cut, by the index of the sample. */
  private held = new Map<Value, Map<number, Tensor>>();

  /** `heldBytes` is for all samples together. Past it nothing is held, and the next segment starts from the inputs. */
  constructor(
    private readonly typed: TypedModel,
    private readonly runtime: Runtime,
    private readonly options = AS_WRITTEN,
    private readonly heldBytes = HELD_BYTES,
  ) {
    for (const node of typed.model.graph.nodeList()) this.countReads(node, 1);
  }

  /** Loads the next segment for the time of `use`. Every segment must be run on the same samples. */
  withSegment<T>(wanted: readonly Value[], use: (run: SegmentRun) => Promise<T>): Promise<T> {
    const segment = this.next(wanted);
    if (!segment.model) return use(segment.runOn(undefined));
    return withStandIn(this.runtime, segment.model, this.options, (session) => use(segment.runOn(session)));
  }

  /** Cuts the graph into groups of nodes within `budget`, and gives the values to ask of each. */
  cut(sizeOf: (node: Node) => number, budget: number): Value[][] {
    return inBudget(runningOrder(this.typed.model.graph), sizeOf, budget).map((group) => {
      const nodes = new Set(group);
      const leaves = (value: Value): boolean => value.isOutput || value.users.some((reader) => !nodes.has(reader));
      return resultsOf(group).filter((value) => leaves(value) && this.canCross(value));
    });
  }

  /** Whether a value can be passed from one session to another. A constant is copied into each instead. */
  canCross(value: Value): boolean {
    const { types } = this.typed;
    const isComputed = value.producer !== undefined && !value.producer.is('Constant');
    return isComputed && types.of(value)?.kind === 'tensor' && crossesSession(types.element(value));
  }

  /** The segment that computes `wanted` from what the segments before it hold. */
  next(wanted: readonly Value[]): Segment {
    const before = this.held;
    const fresh = wanted.filter((value) => !before.has(value));
    const part = partBefore(fresh, (value) => before.has(value));
    this.finish(part.nodes);
    const isAwaited = (value: Value): boolean => Boolean(this.waiting.get(value));
    const outputs = [...fresh, ...resultsOf([...part.nodes]).filter((v) => isAwaited(v) && this.canCross(v))];
    const { model, inputs } = excerpt(this.typed, part, outputs);
    const crossing = [...before.keys(), ...outputs].filter(isAwaited);
    const after = (this.held = new Map(crossing.map((value) => [value, new Map<number, Tensor>()])));
    let bytes = 0;
    return {
      model: outputs.length > 0 ? model : undefined,
      runOn:
        (session) =>
        async ({ index, feeds }) => {
          const given = [...inputs].map(([name, value]) => [name, before.get(value)!.get(index)!] as const);
          const results = (await session?.run(new Map([...feeds, ...given]))) ?? new Map<string, Tensor>();
          for (const [{ name }, tensors] of before) {
            results.set(name, tensors.get(index)!);
            tensors.delete(index);
          }
          for (const [{ name }, tensors] of after) {
            tensors.set(index, results.get(name)!);
            bytes += results.get(name)!.byteLength;
          }
          if (bytes > this.heldBytes) after.clear();
          return results;
        },
    };
  }

  /** A node whose result is awaited but cannot cross will run again, so its inputs stay awaited. */
  private finish(nodes: ReadonlySet<Node>): void {
    const queue = [...nodes];
    for (const node of queue) {
      const runsAgain = resultsOf([node]).some((value) => this.waiting.get(value) && !this.canCross(value));
      if (runsAgain || this.done.has(node)) continue;
      this.done.add(node);
      this.countReads(node, -1);
      for (const { producer } of valuesReadBy(node)) if (producer && nodes.has(producer)) queue.push(producer);
    }
  }

  private countReads(node: Node, by: number): void {
    for (const value of valuesReadBy(node)) this.waiting.set(value, (this.waiting.get(value) ?? 0) + by);
  }
}

function resultsOf(nodes: readonly Node[]): Value[] {
  return nodes.flatMap(({ outputs }) => outputs).filter((value) => value !== undefined);
}

/**
 * Lends a function that gives the model's outputs, among other values. A very deep model is loaded as several
 * segments at once, so memory does not grow with the samples. Nodes are not fused across a cut. One with too many
 * weights is loaded a segment at a time for each run, which suits only a few runs.
 */
export async function withAllSegments<T>(
  runtime: Runtime,
  model: Model,
  options: SessionOptions,
  use: (run: (feeds: Feeds) => Promise<Feeds>) => Promise<T>,
  segmentNodes = SEGMENT_NODES,
): Promise<T> {
  if (isTooLarge(model, runtime)) {
    const segmented = new SegmentedModel(model, runtime, options);
    return use((feeds) => segmented.run(feeds)).finally(() => segmented.close());
  }
  const segments = segmentsOf(model, runtime, segmentNodes);
  if (!segments) return withStandIn(runtime, model, options, (session) => use((feeds) => session.run(feeds)));
  const sessions: (Session | undefined)[] = [];
  try {
    for (const { model: part } of segments)
      sessions.push(part && (await openOrStandIn(runtime, part, options)).session);
    return await use(async (feeds) => {
      const results = new Map<string, Tensor>();
      for (const [at, segment] of segments.entries())
        for (const entry of await segment.runOn(sessions[at])({ index: 0, feeds })) results.set(...entry);
      return results;
    });
  } finally {
    for (const session of sessions) await session?.close();
  }
}

/** Undefined where the model is best left whole. */
function segmentsOf(model: Model, runtime: Runtime, nodes: number): Segment[] | undefined {
  if (model.graph.nodeCount <= 2 * nodes) return undefined;
  const runner = new SegmentRunner({ model, types: inferTypes(model) }, runtime, {}, Infinity);
  if (!model.graph.outputs.every((value) => runner.canCross(value))) return undefined;
  const segments: Segment[] = [];
  for (const wanted of runner.cut(() => 1, nodes)) {
    const segment = runner.next(wanted);
    // What cannot cross a cut is computed again, which may take a segment back to the start of the model.
    if ((segment.model?.graph.nodeCount ?? 0) > 2 * nodes) return undefined;
    segments.push(segment);
  }
  return segments;
}
