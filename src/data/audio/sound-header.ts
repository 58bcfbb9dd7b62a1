/** What the first and last bytes of a compressed file say, so that a collection can be counted without decoding it. */
import { statSync } from 'node:fs';
import { readRange } from '../read-range';

export type Codec = 'FLAC' | 'MP3' | 'Vorbis' | 'Opus';

export interface SoundHeader {
  codec: Codec;
  rate: number;
  channels: number;
  /** Values in each channel, where the file states them. */
  length?: number;
  /** The first byte for the decoder. */
  start: number;
}

/** Room for some padding before an MP3's first frame, and for that frame. */
const HEAD_BYTES = 8192;
const LONGEST_OGG_PAGE = 65_307;
const OPUS_RATE = 48_000;
const MPEG_RATES = [44_100, 48_000, 32_000];
/** By the version's bits: MPEG 2.5, none, 2 and 1. */
const MPEG_RATE_DIVISORS = [4, undefined, 2, 1];

/** Goes by content, as files are often misnamed. Faults are thrown as plain errors, for the caller to word. */
export function readSoundHeader(file: string): SoundHeader {
  const start = afterTags(file);
  const head = readRange(file, start, HEAD_BYTES);
  const magic = head.toString('latin1', 0, 4);
  if (magic === 'fLaC') return { ...flacInfo(head), start };
  if (magic === 'OggS') return { ...oggInfo(head, file), start };
  const frame = head.findIndex((byte) => byte !== 0);
  const mp3 = frame >= 0 && mp3Info(head.subarray(frame), statSync(file).size - start);
  if (mp3) return { ...mp3, start: start + frame };
  throw new Error('it is not WAV, FLAC, MP3 or Ogg');
}

type Info = Omit<SoundHeader, 'start'>;

/** An ID3 tag gives its size in four bytes of seven bits, and may have a footer. */
function afterTags(file: string): number {
  let start = 0;
  for (let tag = readRange(file, 0, 10); tag.toString('latin1', 0, 3) === 'ID3'; tag = readRange(file, start, 10))
    start += tag.subarray(6).reduce((size, byte) => size * 128 + byte, 0) + (tag.readUInt8(5) & 0x10 ? 20 : 10);
  return start;
}

/** STREAMINFO packs 20 bits of rate, 3 of channels, 5 of depth and 36 of length. */
function flacInfo(stream: Buffer): Info {
  const packed = stream.readBigUInt64BE(18);
  const bits = (shift: bigint, count: number): number => Number(BigInt.asUintN(count, packed >> shift));
  return { codec: 'FLAC', rate: bits(44n, 20), channels: bits(41n, 3) + 1, length: bits(0n, 36) || undefined };
}

function oggInfo(head: Buffer, file: string): Info {
  const packet = head.subarray(27 + head.readUInt8(26));
  const name = packet.toString('latin1', 0, 8);
  const end = lastPosition(file, head.readUInt32LE(14));
  if (name.startsWith('\x01vorbis'))
    return { codec: 'Vorbis', channels: packet.readUInt8(11), rate: packet.readUInt32LE(12), length: end };
  if (name === 'OpusHead')
    return {
      codec: 'Opus',
      channels: packet.readUInt8(9),
      rate: OPUS_RATE,
      length: end && end - packet.readUInt16LE(10),
    };
  if (name.startsWith('\x7fFLAC')) return { ...flacInfo(packet.subarray(9)), length: end };
  throw new Error('it is Ogg, but not Vorbis, Opus or FLAC');
}

/** How far the sound has come by the stream's closing page. Undefined for a file that does not end with one. */
function lastPosition(file: string, serial: number): number | undefined {
  const tail = readRange(file, Math.max(0, statSync(file).size - LONGEST_OGG_PAGE), LONGEST_OGG_PAGE);
  const page = tail.subarray(Math.max(0, tail.lastIndexOf('OggS')));
  const closes = page.length >= 27 && page.readUInt8(5) & 4 && page.readUInt32LE(14) === serial;
  return closes ? Number(page.readBigInt64LE(6)) : undefined;
}

function mp3Info(frame: Buffer, fileBytes: number): Info | undefined {
  const header = frame.readUInt32BE(0);
  const divisor = MPEG_RATE_DIVISORS[(header >> 19) & 3];
  const baseRate = MPEG_RATES[(header >> 10) & 3];
  const layer = 4 - ((header >> 17) & 3);
  if (header >>> 21 !== 0x7ff || !divisor || !baseRate || ![2, 3].includes(layer)) return undefined;
  return {
    codec: 'MP3',
    rate: baseRate / divisor,
    channels: ((header >> 6) & 3) === 3 ? 1 : 2,
    length: taggedLength(frame, divisor === 1 ? 1152 : 576, fileBytes),
  };
}

/** The usual first frame counts frames and bytes, and the silence that the encoder added at both ends. */
function taggedLength(frame: Buffer, frameLength: number, fileBytes: number): number | undefined {
  const at = frame.toString('latin1', 0, 44).search(/Xing|Info/);
  const hasEveryField = at >= 0 && frame.readUInt32BE(at + 4) === 0xf;
  // A file of quite another size has been cut, or joined to others.
  if (!hasEveryField || Math.abs(frame.readUInt32BE(at + 12) - fileBytes) > HEAD_BYTES) return undefined;
  const added = frame.readUIntBE(at + 141, 3);
  return frame.readUInt32BE(at + 8) * frameLength - (added >> 12) - (added & 0xfff);
}
