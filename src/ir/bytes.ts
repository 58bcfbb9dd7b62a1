/** Bytes that may not have been read, or even computed, yet. Callers must not change what `read` returns. */
export interface ByteSource {
  readonly byteLength: number;
  read(offset?: number, length?: number): Uint8Array;
  /** Consecutive pieces, each valid only until the next is asked for. */
  chunks(): Iterable<Uint8Array>;
}

export class MemoryBytes implements ByteSource {
  constructor(private readonly bytes: Uint8Array) {}

  get byteLength(): number {
    return this.bytes.byteLength;
  }

  read(offset = 0, length = this.byteLength - offset): Uint8Array {
    return this.bytes.subarray(offset, offset + length);
  }

  chunks(): Iterable<Uint8Array> {
    return [this.bytes];
  }
}

/** Computed on every read and never kept, so that a whole model can be rewritten one tensor at a time. */
export class ComputedBytes implements ByteSource {
  constructor(
    readonly byteLength: number,
    private readonly compute: () => Uint8Array,
    /** How many computations a read sets off inside each other. */
    readonly depth = 1,
  ) {}

  read(offset = 0, length = this.byteLength - offset): Uint8Array {
    return this.compute().subarray(offset, offset + length);
  }

  chunks(): Iterable<Uint8Array> {
    return [this.compute()];
  }
}

/** Computed bytes of which a part costs only its share, so that a large weight need never be whole in memory. */
export class PiecewiseBytes extends ComputedBytes {
  constructor(
    byteLength: number,
    private readonly computePart: (offset: number, length: number) => Uint8Array,
    depth: number,
  ) {
    super(byteLength, () => computePart(0, byteLength), depth);
  }

  override read(offset = 0, length = this.byteLength - offset): Uint8Array {
    return this.computePart(offset, length);
  }

  override *chunks(): Iterable<Uint8Array> {
    for (let offset = 0; offset < this.byteLength; offset += PIECE_BYTES)
      yield this.computePart(offset, Math.min(PIECE_BYTES, this.byteLength - offset));
  }
}

const PIECE_BYTES = 4 << 20;

/** A read recurses through this many computations at the most. */
const DEEPEST_COMPUTATION = 64;

/** Bytes that are computed from others: when they are read, or at once where a long chain of nodes was folded. */
export function derivedBytes(
  source: ByteSource | undefined,
  byteLength: number,
  compute: () => Uint8Array,
): ByteSource {
  const depth = source instanceof ComputedBytes ? source.depth + 1 : 1;
  return depth > DEEPEST_COMPUTATION ? new MemoryBytes(compute()) : new ComputedBytes(byteLength, compute, depth);
}

/** As `derivedBytes`, where each part follows from the same part of the source. */
export function mappedBytes(
  source: ByteSource,
  computePart: (offset: number, length: number) => Uint8Array,
): ByteSource {
  const depth = source instanceof ComputedBytes ? source.depth + 1 : 1;
  const isWholeOnly = source instanceof ComputedBytes && !(source instanceof PiecewiseBytes);
  return isWholeOnly || depth > DEEPEST_COMPUTATION
    ? derivedBytes(source, source.byteLength, () => computePart(0, source.byteLength))
    : new PiecewiseBytes(source.byteLength, computePart, depth);
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** A piece of the file that the IR has no word for. The reader attaches it and the writer puts it back. */
export interface CarriedField {
  readonly id: number;
  readonly bytes: ByteSource;
}

export type Metadata = { key: string; value: string; carried?: CarriedField[] }[];

/** What every part of a model may hold besides its meaning. */
export interface Annotated {
  doc?: string;
  metadata?: Metadata;
  carried?: CarriedField[];
}
