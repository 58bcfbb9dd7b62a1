import { closeSync, openSync, writeSync } from 'node:fs';
import type { ByteSource } from '../../ir/bytes';

const BUFFER_BYTES = 1 << 20;

/** Writes a new file front to back, gathering small pieces. */
export class FileSink {
  position = 0;
  private readonly buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  private buffered = 0;

  private constructor(private readonly descriptor: number) {}

  static write(path: string, fill: (sink: FileSink) => void): void {
    const sink = new FileSink(openSync(path, 'w'));
    try {
      fill(sink);
      sink.flush();
    } finally {
      closeSync(sink.descriptor);
    }
  }

  copy(source: ByteSource): void {
    for (const chunk of source.chunks()) this.write(chunk);
  }

  padTo(position: number): void {
    this.write(new Uint8Array(position - this.position));
  }

  write(bytes: Uint8Array): void {
    if (this.buffered + bytes.length > BUFFER_BYTES) this.flush();
    if (bytes.length >= BUFFER_BYTES) {
      this.writeAll(bytes);
    } else {
      this.buffer.set(bytes, this.buffered);
      this.buffered += bytes.length;
    }
    this.position += bytes.length;
  }

  private flush(): void {
    this.writeAll(this.buffer.subarray(0, this.buffered));
    this.buffered = 0;
  }

  private writeAll(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;)
      done += writeSync(this.descriptor, bytes, done, Math.min(bytes.length - done, 1 << 30));
  }
}
