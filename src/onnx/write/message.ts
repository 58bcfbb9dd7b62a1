import protobuf from 'protobufjs/minimal.js';
import type { Int, Text } from '../../ir/attribute';
import { MemoryBytes, type ByteSource, type CarriedField } from '../../ir/bytes';
import { WireType } from '../codes';

/** Up to this size, bytes in memory are copied into their message, which keeps the list of parts short. */
const COPY_UP_TO = 4096;

/**
 * One protobuf message under construction. Weights stay references until the file is written.
 * Write fields in ascending order: carried fields then fall back into their places, and a file that was not
 * edited comes out byte for byte. A carried field gives way to a written one of the same number.
 */
export class Message {
  private readonly parts: ByteSource[] = [];
  private partBytes = 0;
  private writer = protobuf.Writer.create();
  private readonly carried: readonly CarriedField[];
  private nextCarried = 0;

  constructor(carried: readonly CarriedField[] = []) {
    this.carried = carried.length > 1 ? carried.toSorted((a, b) => a.id - b.id) : carried;
  }

  int(id: number, value: Int): this {
    const exact =
      typeof value === 'number'
        ? value
        : { low: Number(BigInt.asIntN(32, value)), high: Number(BigInt.asIntN(32, value >> 32n)), unsigned: false };
    this.tag(id, WireType.varint).int64(exact);
    return this;
  }

  float(id: number, value: number): this {
    this.tag(id, WireType.fixed32).float(value);
    return this;
  }

  /** Written even when empty. */
  text(id: number, value: Text): this {
    const writer = this.tag(id, WireType.delimited);
    if (typeof value === 'string') writer.string(value);
    else writer.bytes(value);
    return this;
  }

  /** Left out when empty. */
  optionalText(id: number, value: string | undefined): this {
    return value ? this.text(id, value) : this;
  }

  payload(id: number, bytes: ByteSource): this {
    this.tag(id, WireType.delimited).uint64(bytes.byteLength);
    this.append(bytes);
    return this;
  }

  message(id: number, child: Message): this {
    const { parts, byteLength } = child.finish();
    this.tag(id, WireType.delimited).uint64(byteLength);
    for (const part of parts) this.append(part);
    return this;
  }

  messages<T>(id: number, items: Iterable<T> | undefined, encode: (item: T) => Message): this {
    for (const item of items ?? []) this.message(id, encode(item));
    return this;
  }

  finish(): { parts: ByteSource[]; byteLength: number } {
    this.catchUp(Infinity);
    this.flush();
    return { parts: this.parts, byteLength: this.partBytes };
  }

  private tag(id: number, wireType: number): protobuf.Writer {
    this.catchUp(id);
    return this.writer.uint32(id * 8 + wireType);
  }

  private catchUp(id: number): void {
    for (let field; (field = this.carried[this.nextCarried]) && field.id <= id; this.nextCarried++) {
      if (field.id < id) this.append(field.bytes);
    }
  }

  private append(bytes: ByteSource): void {
    if (bytes instanceof MemoryBytes && bytes.byteLength <= COPY_UP_TO) {
      this.writer.raw(bytes.read());
      return;
    }
    this.flush();
    this.writer = protobuf.Writer.create();
    this.parts.push(bytes);
    this.partBytes += bytes.byteLength;
  }

  private flush(): void {
    const bytes = this.writer.finish();
    if (bytes.length === 0) return;
    this.parts.push(new MemoryBytes(bytes));
    this.partBytes += bytes.length;
  }
}
