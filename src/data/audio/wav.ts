/** RIFF WAVE files, read a stretch at a time. */
import { statSync } from 'node:fs';
import { readRange } from '../read-range';
import { checkFormat, unreadableSound, type Sound } from './sound';

const EXTENSIBLE = 0xfffe;
const MOST_CHUNKS = 1000;

type Decoder = (bytes: Buffer, at: number) => number;

/** By format tag and bytes per value. Each gives -1..1. */
const DECODERS: Record<string, Decoder> = {
  '1:1': (bytes, at) => (bytes.readUInt8(at) - 128) / 128,
  '1:2': (bytes, at) => bytes.readInt16LE(at) / 2 ** 15,
  '1:3': (bytes, at) => bytes.readIntLE(at, 3) / 2 ** 23,
  '1:4': (bytes, at) => bytes.readInt32LE(at) / 2 ** 31,
  '3:4': (bytes, at) => bytes.readFloatLE(at),
  '3:8': (bytes, at) => bytes.readDoubleLE(at),
};

interface WavFormat {
  rate: number;
  channels: number;
  valueBytes: number;
  decode: Decoder;
}

interface Wav extends WavFormat {
  path: string;
  /** Values in each channel. */
  length: number;
  dataStart: number;
}

export function isWav(path: string): boolean {
  return readingWav(path, () => /^(RIFF|RF64).{4}WAVE$/s.test(readRange(path, 0, 12).toString('latin1')));
}

export function openWav(path: string): Sound {
  return readingWav(path, () => {
    const { size } = statSync(path);
    let format: WavFormat | undefined;
    for (let at = 12, chunks = 0; at + 8 <= size && chunks < MOST_CHUNKS; chunks++) {
      const chunk = readRange(path, at, 48);
      const [id, declared] = [chunk.toString('latin1', 0, 4), chunk.readUInt32LE(4)];
      at += 8;
      if (id === 'fmt ') format = parseFormat(chunk.subarray(8, 8 + declared));
      if (id === 'data' && format) {
        // A recorder that streams leaves the size at 0 or at its maximum.
        const length = Math.floor(Math.min(declared || Infinity, size - at) / (format.channels * format.valueBytes));
        const wav = { ...format, path, length, dataStart: at };
        if (length > 0) return { ...wav, read: readSound.bind(undefined, wav) };
      }
      at += declared + (declared % 2);
    }
    throw new Error('it holds no sound');
  });
}

function parseFormat(chunk: Buffer): WavFormat {
  const tag = chunk.readUInt16LE(chunk.readUInt16LE(0) === EXTENSIBLE ? 24 : 0);
  const [channels, rate] = [chunk.readUInt16LE(2), chunk.readUInt32LE(4)];
  const valueBytes = Math.ceil(chunk.readUInt16LE(14) / 8);
  const decode = DECODERS[`${tag}:${valueBytes}`];
  if (!decode) throw new Error('it is compressed or in an unusual encoding');
  checkFormat({ rate, channels });
  return { rate, channels, valueBytes, decode };
}

function readSound(wav: Wav, start: number, count: number, channel?: number): Float32Array {
  const { path, channels, valueBytes, decode } = wav;
  const [from, to] = [Math.max(0, start), Math.min(wav.length, start + count)];
  const [first, mixed] = channel === undefined ? [0, channels] : [channel % channels, 1];
  const values = new Float32Array(count);
  const stride = channels * valueBytes;
  return readingWav(path, () => {
    const bytes = readRange(path, wav.dataStart + from * stride, Math.max(0, to - from) * stride);
    for (let at = from; at < to; at++) {
      let sum = 0;
      for (let each = first; each < first + mixed; each++)
        sum += decode(bytes, (at - from) * stride + each * valueBytes);
      values[at - start] = sum / mixed;
    }
    return values;
  });
}

function readingWav<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw unreadableSound(path, error);
  }
}
