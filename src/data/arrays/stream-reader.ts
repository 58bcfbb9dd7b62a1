import type { Readable } from 'node:stream';

/** Takes exact numbers of bytes from a stream. */
export class StreamReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private pending: Buffer = Buffer.alloc(0);

  constructor(private readonly stream: Readable) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  async read(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafeSlow(length);
    await this.consume(length, (piece, at) => piece.copy(bytes, at));
    return bytes;
  }

  skip(length: number): Promise<void> {
    return this.consume(length, () => undefined);
  }

  close(): void {
    this.stream.destroy();
  }

  private async consume(length: number, take: (piece: Buffer, at: number) => void): Promise<void> {
    for (let done = 0; done < length;) {
      if (this.pending.length === 0) {
        const next = await this.chunks.next();
        if (next.done) throw new Error('it ends too early');
        this.pending = next.value;
      }
      const piece = this.pending.subarray(0, length - done);
      take(piece, done);
      done += piece.length;
      this.pending = this.pending.subarray(piece.length);
    }
  }
}
