/** Runs a model that is too large for memory: one segment is loaded at a time, and serves a batch of samples. */
import { writeFileSync } from 'node:fs';
import { inferTypes } from '../analysis/inference/infer-types';
import type { Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import { FileBytes, SourceFile } from '../onnx/file-bytes';
import { releaseMemory } from '../runtime/memory';
import { weightBytes, type Runtime } from '../runtime/runtime';
import type { Feeds, Session, SessionOptions } from '../runtime/session';
import { FRUGAL, modelAt, twinOf, withStandIn } from './simulate/stand-in';
import { cutByWeights, type WeightSegment } from './weight-cuts';

type Samples = AsyncIterable<Sample> | Iterable<Sample>;
/** Throws what a failed run on the sample with this index is to be reported as. */
type Refusal = (error: unknown, index: number) => never;
/** Gives a model's outputs. Call it for each sample in turn. */
export type SampleRun = (sample: Sample) => Promise<Map<string, Tensor>>;

/** A sample on its way through the segments. */
interface Passage {
  sample: Sample;
  held: Map<Value, Tensor>;
}

interface Course {
  refused: Refusal;
  /** Takes the outputs as each segment gives them. Without it they are held until the sample is through. */
  take?: (outputs: Feeds, sample: Sample) => Promise<void>;
}

export function isTooLarge(model: Model, runtime: Runtime): boolean {
  return weightBytes(model) > runtime.limits.wholeBytes;
}

export class SegmentedModel {
  readonly inputNames: readonly string[];
  /** Those that are tensors. */
  readonly outputNames: readonly string[];
  readonly otherOutputNames: readonly string[];
  /** Whether a twin runs in the model's place. No bf16 value could be passed from one segment to the next. */
  private readonly standIn: boolean;
  private readonly segments: readonly WeightSegment[];
  private readonly options: SessionOptions;
  /** The last segment that reads each value that crosses a cut. */
  private readonly lastReader: Map<Value, number>;
  private readonly files = new Map<Tensor, string>();

  /** `bytesOf` is the memory that returning an output takes, where there are so many that this counts. */
  constructor(
    source: Model | string,
    private readonly runtime: Runtime,
    options: SessionOptions = {},
    bytesOf: (output: string) => number = () => 0,
  ) {
    const given = modelAt(source);
    const model = twinOf(given) ?? given;
    const types = inferTypes(model);
    const { inputs, outputs } = model.graph;
    const tensors = outputs.filter((value) => (types.of(value)?.kind ?? 'tensor') === 'tensor');
    this.inputNames = inputs.map(({ name }) => name);
    this.outputNames = tensors.map(({ name }) => name);
    this.otherOutputNames = outputs.filter((value) => !tensors.includes(value)).map(({ name }) => name);
    this.standIn = model !== given;
    this.options = { ...options, ...(this.standIn && FRUGAL) };
    this.segments = cutByWeights({ model, types }, tensors, runtime.limits.segmentBytes, ({ name }) => bytesOf(name));
    this.lastReader = new Map(this.segments.flatMap(({ inputs }, at) => [...inputs.values()].map((v) => [v, at])));
  }

  /** The weights of the largest segment. It is over the limit where one node is, such as an If that holds a model. */
  get largestBytes(): number {
    return Math.max(0, ...this.segments.map(({ model }) => weightBytes(model)));
  }

  /** Throws the runtime's refusal of any segment. */
  async tryLoading(): Promise<{ session: SegmentedModel; standIn: boolean }> {
    for (const { model } of this.segments)
      await withStandIn(this.runtime, model, this.options, () => Promise.resolve());
    return { session: this, standIn: this.standIn };
  }

  /** Loads every segment for this one run. */
  run(feeds: Feeds): Promise<Map<string, Tensor>> {
    const sample = { index: 0, feeds };
    return this.ahead([sample])(sample);
  }

  /** Works a batch ahead of its caller, and has no segment loaded between calls. */
  ahead(samples: Samples, refused: Refusal = rethrow): SampleRun {
    const finished = this.from(0, passagesOf(samples), { refused });
    return async ({ index }) => {
      const next = await finished.next();
      if (next.done || next.value.sample.index !== index) throw new Error('Samples were asked for out of order.');
      const outputs = new Map<string, Tensor>();
      for (const [{ name }, tensor] of next.value.held) {
        outputs.set(name, this.files.has(tensor) ? Tensor.ofBytes(tensor.type, tensor.dims, tensor.bytes()) : tensor);
        this.drop(tensor);
      }
      return outputs;
    };
  }

  /** Each output reaches `take` in the order of the samples. It may transfer the tensors' buffers. */
  async stream(samples: Samples, course: Required<Course>): Promise<void> {
    const finished = this.from(0, passagesOf(samples), course);
    while (!(await finished.next()).done);
  }

  /** Removes what an unfinished run has left. */
  close(): Promise<void> {
    for (const tensor of this.files.keys()) this.drop(tensor);
    return Promise.resolve();
  }

  /** A batch ends when enough is held, and goes through the later segments before this one is loaded again. */
  private async *from(
    at: number,
    waiting: AsyncGenerator<Passage> | IterableIterator<Passage>,
    course: Course,
  ): AsyncGenerator<Passage> {
    const segment = this.segments[at];
    if (!segment) {
      yield* waiting;
      return;
    }
    let next = await waiting.next();
    while (!next.done) {
      const batch: Passage[] = [];
      await withStandIn(this.runtime, segment.model, this.options, async (session) => {
        for (let bytes = 0; !next.done && bytes < this.runtime.limits.batchBytes; next = await waiting.next()) {
          bytes += await this.advance(next.value, at, session, course);
          batch.push(next.value);
          releaseMemory();
        }
      });
      yield* this.from(at + 1, batch.values(), course);
    }
  }

  /** Runs one segment on one sample. Returns the bytes that the sample adds to the batch. */
  private async advance({ sample, held }: Passage, at: number, session: Session, course: Course): Promise<number> {
    const { inputs, gives, handsOn } = this.segments[at]!;
    const given = [...inputs].map(([name, value]) => [name, held.get(value)!] as const);
    const results = await session
      .run(new Map([...sample.feeds, ...given]))
      .catch((error: unknown) => course.refused(error, sample.index));
    for (const value of inputs.values()) {
      if (this.lastReader.get(value) !== at || (value.isOutput && !course.take)) continue;
      this.drop(held.get(value)!);
      held.delete(value);
    }
    const kept = new Set(course.take ? handsOn : [...handsOn, ...gives]);
    for (const value of kept) held.set(value, this.hold(results.get(value.name)!));
    await course.take?.(new Map(gives.map(({ name }) => [name, results.get(name)!])), sample);
    const added = [...sample.feeds.values(), ...[...kept].map((value) => held.get(value)!)];
    return added.reduce((sum, { byteLength }) => sum + byteLength, 0);
  }

  /** On disk, since several cuts may each have a batch waiting. */
  private hold(tensor: Tensor): Tensor {
    if (tensor.type === 'string') return tensor;
    const file = this.runtime.scratch.file('held.bin');
    writeFileSync(file, tensor.bytes());
    const held = new Tensor(tensor.type, tensor.dims, new FileBytes(new SourceFile(file), 0, tensor.byteLength));
    this.files.set(held, file);
    return held;
  }

  private drop(tensor: Tensor): void {
    this.runtime.scratch.remove(this.files.get(tensor));
    this.files.delete(tensor);
  }
}

/** The run of a model that is either loaded whole or in segments. `samples` are those that it will be called for. */
export function sampleRun(
  model: Session | SegmentedModel,
  samples: () => Samples,
  outputs: readonly string[],
  refused: Refusal = rethrow,
): SampleRun {
  if (!(model instanceof SegmentedModel))
    return ({ feeds, index }) => model.run(feeds, outputs).catch((error: unknown) => refused(error, index));
  const run = model.ahead(samples(), refused);
  return async (sample) => new Map([...(await run(sample))].filter(([name]) => outputs.includes(name)));
}

async function* passagesOf(samples: Samples): AsyncGenerator<Passage> {
  for await (const sample of samples) yield { sample, held: new Map() };
}

function rethrow(error: unknown): never {
  throw error;
}
