import protobuf from 'protobufjs/minimal.js';
import type { Int } from '../../ir/attribute';
import { MemoryBytes, type ByteSource, type CarriedField } from '../../ir/bytes';
import { JobError } from '../../protocol/errors';
import { WireType } from '../codes';
import { FileBytes, type SourceFile } from '../file-bytes';
import { LIMITS } from '../limits';

const WINDOW_BYTES = 1 << 16;
const LONGEST_VARINT = 10;
/** Ranges up to this size are kept in memory, since a read from disk would cost more. */
const SMALL_RANGE = 1024;

/** The bytes are not a well-formed model. */
export class WireError extends Error {
  constructor(
    readonly fault: 'truncated' | 'malformed' | 'limit',
    message: string,
  ) {
    super(message);
  }
}

/** Reads a field whose number the caller knows. Returning false, even after reading, carries the field as it is. */
export type FieldHandler = (id: number) => boolean;

/** Runs protobufjs over a window that slides along the file, so that weights are stepped over and never loaded. */
export class WireReader {
  private window = new protobuf.Reader(Buffer.alloc(0));
  private buffer = Buffer.alloc(0);
  private windowStart = 0;
  private messageEnd: number;
  private depth = 0;
  private wireType = 0;
  private fieldStart = 0;
  private readonly words = new Map<string, string>();

  constructor(private readonly file: SourceFile) {
    this.messageEnd = file.size;
  }

  get position(): number {
    return this.windowStart + this.window.pos;
  }

  /** The fields of the whole file. */
  root(handle: FieldHandler): CarriedField[] | undefined {
    try {
      return this.fields(handle);
    } catch (error) {
      if (error instanceof WireError || error instanceof JobError || !(error instanceof Error)) throw error;
      const atEnd = error instanceof RangeError && this.position + LONGEST_VARINT > this.file.size;
      throw new WireError(atEnd ? 'truncated' : 'malformed', `${error.message} near byte ${this.position}`);
    }
  }

  /** The fields of the message that the current field holds. Returns those that `handle` left. */
  message(handle: FieldHandler): CarriedField[] | undefined {
    const { messageEnd, fieldStart } = this;
    // A message may run past the end of a cut-off file: what is there is still worth reading.
    this.messageEnd = this.delimitedEnd();
    if (++this.depth > LIMITS.nesting) throw new WireError('limit', `it nests deeper than ${LIMITS.nesting} levels`);
    const carried = this.fields(handle);
    this.depth--;
    this.messageEnd = messageEnd;
    this.fieldStart = fieldStart;
    return carried;
  }

  int(): Int {
    this.expect(WireType.varint);
    return this.varint();
  }

  number(): number {
    return Number(this.int());
  }

  float(): number {
    this.expect(WireType.fixed32);
    return this.fixedFloat();
  }

  /** Appends one element of a repeated field, or all of a packed one. */
  ints(into: Int[]): void {
    this.repeated(WireType.varint, () => into.push(this.varint()));
  }

  floats(into: number[]): void {
    this.repeated(WireType.fixed32, () => into.push(this.fixedFloat()));
  }

  string(): string {
    const start = this.loadDelimited();
    return this.buffer.toString('utf8', start, this.window.pos);
  }

  /** A string that recurs, such as an operator's name. One copy of each takes less memory and compares at once. */
  word(): string {
    const text = this.string();
    const known = this.words.get(text);
    if (known === undefined) this.words.set(text, text);
    return known ?? text;
  }

  bytes(): Buffer {
    const start = this.loadDelimited();
    return Buffer.from(this.buffer.subarray(start, this.window.pos));
  }

  /** The content of the current field, unread. */
  payload(): ByteSource {
    const end = this.delimitedEnd();
    const start = this.position;
    this.seek(end);
    return this.range(start, end);
  }

  /** Steps over the current field and any of the same number right after it, and returns them with their tags. */
  run(id: number): CarriedField {
    const start = this.fieldStart;
    for (;;) {
      this.skip();
      const end = this.position;
      if (end < this.messageEnd && this.tag() === id) continue;
      this.seek(end);
      return { id, bytes: this.range(start, end) };
    }
  }

  /** The current field with its tag, once it has been read. */
  stored(id: number): CarriedField {
    return { id, bytes: this.range(this.fieldStart, this.position) };
  }

  private fields(handle: FieldHandler): CarriedField[] | undefined {
    let carried: CarriedField[] | undefined;
    while (this.position < this.messageEnd) {
      this.fieldStart = this.position;
      const id = this.tag();
      const contentStart = this.position;
      if (handle(id)) continue;
      if (this.position === contentStart) this.skip();
      (carried ??= []).push(this.stored(id));
    }
    if (this.position > this.messageEnd) throw this.malformed('a field runs past the end of its message');
    return carried;
  }

  private tag(): number {
    this.load(LONGEST_VARINT);
    const tag = this.window.uint32();
    this.wireType = tag & 7;
    if (tag >>> 3 === 0) throw this.malformed('a field has the number 0');
    return tag >>> 3;
  }

  private varint(): Int {
    this.load(LONGEST_VARINT);
    return readVarint(this.window);
  }

  private fixedFloat(): number {
    this.load(4);
    return this.window.float();
  }

  private repeated(wireType: number, readOne: () => void): void {
    if (this.wireType === wireType) return readOne();
    for (const end = this.delimitedEnd(); this.position < end;) readOne();
  }

  private skip(): void {
    if (this.wireType === WireType.varint) this.varint();
    else if (this.wireType === WireType.fixed32) this.seek(this.position + 4);
    else if (this.wireType === WireType.fixed64) this.seek(this.position + 8);
    else this.seek(this.delimitedEnd());
  }

  private delimitedEnd(): number {
    this.expect(WireType.delimited);
    const length = Number(this.varint());
    const end = this.position + length;
    if (length < 0 || (end > this.messageEnd && this.depth > 0)) throw this.malformed('a length is out of range');
    return end;
  }

  /** Moves past the current field and returns where its content starts in the window. */
  private loadDelimited(): number {
    const length = this.delimitedEnd() - this.position;
    if (this.position + length > this.file.size) throw this.truncated();
    if (length > LIMITS.textBytes) throw new WireError('limit', `a text field is ${length} bytes long`);
    this.load(length);
    this.window.pos += length;
    return this.window.pos - length;
  }

  private range(start: number, end: number): ByteSource {
    const [from, to] = [start - this.windowStart, end - this.windowStart];
    if (end - start > SMALL_RANGE) return new FileBytes(this.file, start, end - start);
    const inWindow = from >= 0 && to <= this.buffer.length;
    return new MemoryBytes(
      inWindow ? new Uint8Array(this.buffer.subarray(from, to)) : new FileBytes(this.file, start, end - start).read(),
    );
  }

  private seek(position: number): void {
    if (position > this.file.size) throw this.truncated();
    const inWindow = position - this.windowStart;
    if (inWindow >= 0 && inWindow <= this.buffer.length) this.window.pos = inWindow;
    else this.slide(position, 0);
  }

  /** Makes sure that the window holds the next `length` bytes, or as many as the file has. */
  private load(length: number): void {
    if (this.window.pos + length <= this.buffer.length) return;
    if (this.windowStart + this.buffer.length < this.file.size)
      this.slide(this.position, Math.max(length, WINDOW_BYTES));
  }

  private slide(position: number, length: number): void {
    this.buffer = Buffer.allocUnsafe(Math.min(length, this.file.size - position));
    if (length > 0) this.file.readInto(this.buffer, position);
    this.window = new protobuf.Reader(this.buffer);
    this.windowStart = position;
  }

  private expect(wireType: number): void {
    if (this.wireType !== wireType) throw this.malformed('a field has the wrong wire type');
  }

  private malformed(what: string): WireError {
    return new WireError('malformed', `${what} at byte ${this.fieldStart}`);
  }

  private truncated(): WireError {
    return new WireError('truncated', `it ends at byte ${this.file.size}`);
  }
}

/** A signed 64-bit varint. */
function readVarint(reader: protobuf.Reader): Int {
  if (reader.buf[reader.pos]! < 128) return reader.uint32();
  const { low, high } = reader.int64();
  const value = high * 2 ** 32 + (low >>> 0);
  return Number.isSafeInteger(value) ? value : (BigInt(high) << 32n) + BigInt(low >>> 0);
}
