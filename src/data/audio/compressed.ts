/** FLAC, MP3 and Ogg, decoded as they are read, so that a long recording is never in memory whole. */
import { readRange } from '../read-range';
import { checkFormat, unreadableSound, type Sound } from './sound';
import type { Decoded } from './sound-decoders';
import { readSoundHeader, type SoundHeader } from './sound-header';

const PIECE_BYTES = 16_384;
/** A lossy file's header may promise a frame or two more than it holds. */
const SLACK_SECONDS = 0.25;

/** Decoded values of each channel, from `start` on. */
interface Piece {
  start: number;
  end: number;
  channels: Float32Array[];
}

/** How far one file has been decoded, and the pieces since the start of the last stretch that was read. */
interface Position {
  file: string;
  coming: AsyncIterator<Piece, void>;
  held: Piece[];
}

/** Opens the files of one data set. Clips are read in order, so it keeps its place in the last file only. */
export class CompressedSounds {
  private last?: Position;

  async open(file: string): Promise<Sound> {
    try {
      const header = readSoundHeader(file);
      checkFormat(header);
      let length = header.length ?? 0;
      if (length <= 0) for await (const { end } of piecesOf(file, header)) length = end;
      if (length <= 0) throw new Error('it holds no sound');
      return {
        ...header,
        length,
        read: (start, count, channel) =>
          this.read(file, { ...header, length }, start, count, channel).catch((error: unknown) => {
            throw unreadableSound(file, error);
          }),
      };
    } catch (error) {
      throw unreadableSound(file, error);
    }
  }

  private async read(
    file: string,
    header: Required<SoundHeader>,
    start: number,
    count: number,
    channel?: number,
  ): Promise<Float32Array> {
    const [from, to] = [Math.max(0, start), Math.min(header.length, start + count)];
    const values = new Float32Array(count);
    for (const piece of await this.piecesBetween(file, header, from, to)) {
      const mixed = channel === undefined ? piece.channels : [piece.channels[channel % piece.channels.length]!];
      for (const sound of mixed)
        for (let at = Math.max(from, piece.start); at < Math.min(to, piece.end); at++)
          values[at - start]! += sound[at - piece.start]! / mixed.length;
    }
    return values;
  }

  private async piecesBetween(file: string, header: SoundHeader, from: number, to: number): Promise<Piece[]> {
    const { last } = this;
    // Another read that starts meanwhile must not share the decoder.
    this.last = undefined;
    const resumes = last?.file === file && (last.held[0]?.start ?? Infinity) <= from;
    const { coming, held: before } = resumes ? last : { coming: piecesOf(file, header), held: [] };
    const held = before.filter(({ end }) => end > from);
    for (let reached = before.at(-1)?.end ?? 0; reached < to;) {
      const { done, value: piece } = await coming.next();
      if (done && to - reached > header.rate * SLACK_SECONDS) throw new Error('it is cut off or damaged');
      if (done) break;
      if (piece.end > from) held.push(piece);
      reached = piece.end;
    }
    this.last = { file, coming, held };
    return held;
  }
}

async function* piecesOf(file: string, header: SoundHeader): AsyncGenerator<Piece, void> {
  let start = 0;
  for await (const { channelData, errors } of decode(file, header)) {
    if (errors.length > 0) throw new Error('it is damaged');
    const end = start + (channelData[0]?.length ?? 0);
    if (end > start) yield { start, end, channels: channelData.slice(0, header.channels) };
    start = end;
  }
}

async function* decode(file: string, { codec, start }: SoundHeader): AsyncGenerator<Decoded> {
  const { DECODERS } = await import('./sound-decoders.js');
  const decoder = new DECODERS[codec]();
  await decoder.ready;
  for (let at = start; ; at += PIECE_BYTES) {
    const bytes = readRange(file, at, PIECE_BYTES);
    if (bytes.length === 0) break;
    yield await decoder.decode(bytes);
  }
  if (decoder.flush) yield await decoder.flush();
}
