/** Hands the samples of the caller's functions to the job process. */
import { setImmediate } from 'node:timers/promises';
import { isObject } from '../protocol/collections';
import { InputError } from '../protocol/errors';
import type { SuppliedPass, SuppliedSample, Supplier } from '../protocol/supplied-data';

export type TensorData =
  | Float32Array
  | Float64Array
  | Int8Array
  | Int16Array
  | Int32Array
  | BigInt64Array
  | Uint8Array
  | Uint8ClampedArray
  | Uint16Array
  | Uint32Array
  | BigUint64Array
  | readonly string[];

/** A tensor for each input of the model, by its name. */
export type Sample = Record<string, { data: TensorData; dims: readonly number[] }>;

/** It is called again for each pass over the samples, and must give the same ones in the same order. */
export type SampleFunction = () => Samples | Promise<Samples>;
type Samples = Iterable<Sample> | AsyncIterable<Sample>;

/** By name, since an array may come from another realm, as under some test runners. */
const ELEMENT_TYPES = new Map(
  Object.entries({
    Float16Array: 'float16',
    Float32Array: 'float',
    Float64Array: 'double',
    Int8Array: 'int8',
    Int16Array: 'int16',
    Int32Array: 'int32',
    BigInt64Array: 'int64',
    Uint8Array: 'uint8',
    Uint8ClampedArray: 'uint8',
    Uint16Array: 'uint16',
    Uint32Array: 'uint32',
    BigUint64Array: 'uint64',
  }),
);

interface Walk {
  rest: AsyncGenerator<Sample>;
  taken: number;
}

export class FunctionSupplier implements Supplier {
  private readonly walks = new Map<number, Walk>();
  private readonly counts = new Map<string, number>();
  private isClosed = false;

  /** `onError` is told of whatever a function throws or gets wrong, and must end the job. */
  constructor(
    private readonly functions: ReadonlyMap<string, SampleFunction>,
    private readonly onError: (error: unknown) => void,
  ) {}

  count({ location }: { location: string }): Promise<number> {
    return this.reporting(async () => {
      if (!this.counts.has(location)) {
        let count = 0;
        for await (const sample of this.samplesAt(location)) checkSample(sample, count++, location);
        if (count === 0) throw new InputError(`The ${nameOf(location)} gave no samples; give at least one.`);
        this.counts.set(location, count);
      }
      return this.counts.get(location)!;
    });
  }

  sample({ location, pass, index }: SuppliedPass & { index: number }): Promise<SuppliedSample> {
    return this.reporting(async () => {
      const walk = this.walks.get(pass) ?? { rest: this.samplesAt(location), taken: 0 };
      this.walks.set(pass, walk);
      for (;;) {
        const next = await walk.rest.next();
        if (next.done)
          throw new InputError(
            `The ${nameOf(location)} gave ${this.counts.get(location)} samples at first, and later only ${walk.taken}; make it start anew each time that it is called.`,
          );
        if (walk.taken++ === index) return encode(checkSample(next.value, index, location));
      }
    });
  }

  end({ pass }: Pick<SuppliedPass, 'pass'>): Promise<void> {
    const walk = this.walks.get(pass);
    this.walks.delete(pass);
    return this.reporting(async () => void (await walk?.rest.return(undefined)));
  }

  /** Lets the generators of unfinished passes release what they hold. One that is stuck must not hold up the caller. */
  close(): void {
    this.isClosed = true;
    for (const pass of this.walks.keys()) this.end({ pass }).catch(() => undefined);
  }

  private async *samplesAt(location: string): AsyncGenerator<Sample> {
    const samples = await this.functions.get(location)!();
    if (!(Symbol.iterator in Object(samples) || Symbol.asyncIterator in Object(samples)))
      throw new InputError(`The ${nameOf(location)} returned no iterable; return an array or a generator of samples.`);
    for await (const sample of samples) {
      // A function that never waits would keep timers, and so a signal, from firing.
      await setImmediate();
      if (this.isClosed) return;
      yield sample;
    }
  }

  private async reporting<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!this.isClosed) this.onError(error);
      throw error;
    }
  }
}

function nameOf(location: string): string {
  return location.slice(1, -1);
}

function elementTypeOf(data: unknown): string | undefined {
  if (Array.isArray(data)) return data.every((item) => typeof item === 'string') ? 'string' : undefined;
  return ELEMENT_TYPES.get(Object.prototype.toString.call(data).slice('[object '.length, -1));
}

/** The caller may be JavaScript, which no type has checked. */
function checkSample(sample: Sample, index: number, location: string): Sample {
  const refuse = (fault: string): never => {
    throw new InputError(
      `In sample ${index} of the ${nameOf(location)}, ${fault}; give { inputName: { data, dims } } with a typed array.`,
    );
  };
  if (!isObject(sample)) refuse('there is no object');
  for (const [name, tensor] of Object.entries(sample)) {
    if (!isObject(tensor) || !elementTypeOf(tensor.data)) refuse(`"${name}" has no typed array as its "data"`);
    const { data, dims } = tensor;
    if (!Array.isArray(tensor.dims) || !dims.every((size) => Number.isInteger(size) && size >= 0))
      refuse(`"${name}" has no list of sizes as its "dims"`);
    if (dims.reduce((count, size) => count * size, 1) !== data.length)
      refuse(`"${name}" has ${data.length} values for the shape [${dims.join(', ')}]`);
  }
  return sample;
}

function encode(sample: Sample): SuppliedSample {
  const contentOf = (data: TensorData): string | string[] =>
    ArrayBuffer.isView(data)
      ? Buffer.from(data.buffer, data.byteOffset, data.byteLength).toString('base64')
      : [...data];
  return Object.fromEntries(
    Object.entries(sample).map(([name, { data, dims }]) => [
      name,
      { type: elementTypeOf(data)!, dims: [...dims], content: contentOf(data) },
    ]),
  );
}
