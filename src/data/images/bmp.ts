/** Windows bitmaps, which sharp does not read. Faults are thrown as plain errors, for the caller to word. */
import { DATA_LIMITS } from '../limits';

const FILE_HEADER = 14;
const OS2_HEADER = 12;
const LONGEST_SIDE = 65_535;
const Compression = { none: 0, rle8: 1, rle4: 2, masks: 3, alphaMasks: 6 };
export const BMP_HEADER_BYTES = 70;

export interface BmpHeader {
  width: number;
  height: number;
  topDown: boolean;
  bits: number;
  compression: number;
  infoBytes: number;
}

export function isBmp(start: Buffer): boolean {
  return start.toString('latin1', 0, 2) === 'BM';
}

export function readBmpHeader(bytes: Buffer): BmpHeader {
  const infoBytes = bytes.readUInt32LE(FILE_HEADER);
  const old = infoBytes === OS2_HEADER;
  const width = old ? bytes.readUInt16LE(18) : bytes.readInt32LE(18);
  const rows = old ? bytes.readUInt16LE(20) : bytes.readInt32LE(22);
  const bits = bytes.readUInt16LE(old ? 24 : 28);
  const compression = old ? Compression.none : bytes.readUInt32LE(30);
  if (width <= 0 || rows === 0) throw new Error('it has no pixels');
  if (width * Math.abs(rows) > DATA_LIMITS.imagePixels || Math.max(width, Math.abs(rows)) > LONGEST_SIDE)
    throw new Error('it exceeds the pixel limit');
  if (![1, 2, 4, 8, 16, 24, 32].includes(bits) || !Object.values(Compression).includes(compression))
    throw new Error('it is an unusual kind of BMP');
  return { width, height: Math.abs(rows), topDown: rows < 0, bits, compression, infoBytes };
}

/** RGBA, top row first. */
export function decodeBmp(bytes: Buffer): { width: number; height: number; pixels: Buffer } {
  const header = readBmpHeader(bytes);
  const { width, height, topDown, bits, compression } = header;
  const body = bytes.subarray(bytes.readUInt32LE(10));
  const packed = compression === Compression.rle8 || compression === Compression.rle4;
  const stride = Math.ceil((width * bits) / 32) * 4;
  if (!packed && body.length < stride * (height - 1) + Math.ceil((width * bits) / 8)) throw new Error('it is cut off');

  const pixels = Buffer.alloc(width * height * 4);
  const colourOf = bits <= 8 ? paletteColours(bytes, header) : maskedColours(bytes, header);
  const put = (x: number, y: number, code: number): void => {
    if (x < width && y < height) pixels.writeUInt32BE(colourOf(code), ((topDown ? y : height - 1 - y) * width + x) * 4);
  };
  if (packed) unpackRuns(body, compression === Compression.rle4 ? 4 : 8, put);
  else for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) put(x, y, codeAt(body, y * stride, x, bits));
  return { width, height, pixels };
}

function codeAt(body: Buffer, row: number, x: number, bits: number): number {
  if (bits >= 8) return body.readUIntLE(row + (x * bits) / 8, bits / 8);
  return (body.readUInt8(row + ((x * bits) >> 3)) >> (8 - bits - ((x * bits) & 7))) & ((1 << bits) - 1);
}

function paletteColours(bytes: Buffer, { infoBytes }: BmpHeader): (code: number) => number {
  const entryBytes = infoBytes === OS2_HEADER ? 3 : 4;
  return (code) => bytes.readUIntLE(FILE_HEADER + infoBytes + code * entryBytes, 3) * 256 + 255;
}

function maskedColours(bytes: Buffer, { bits, compression, infoBytes }: BmpHeader): (code: number) => number {
  const hasAlpha = infoBytes >= 56 || compression === Compression.alphaMasks;
  const usual = bits === 16 ? [0x7c00, 0x3e0, 0x1f, 0] : [0xff0000, 0xff00, 0xff, 0];
  const masks =
    compression === Compression.none
      ? usual
      : usual.map((_, channel) => (channel < 3 || hasAlpha ? bytes.readUInt32LE(54 + channel * 4) : 0));
  return (code) =>
    masks.reduce((colour, mask) => colour * 256 + (mask ? Math.round((((code & mask) >>> 0) / mask) * 255) : 255), 0);
}

/** Pairs of a count and a value. A count of 0 marks a row's end, the image's end, a jump, or literal pixels. */
function unpackRuns(body: Buffer, bits: number, put: (x: number, y: number, code: number) => void): void {
  let [x, y] = [0, 0];
  for (let at = 0; at < body.length;) {
    const [count, value] = [body.readUInt8(at), body.readUInt8(at + 1)];
    at += 2;
    if (count > 0) {
      for (let step = 0; step < count; step++) put(x++, y, codeAt(body, at - 1, step % (8 / bits), bits));
    } else if (value === 0) {
      [x, y] = [0, y + 1];
    } else if (value === 1) {
      return;
    } else if (value === 2) {
      x += body.readUInt8(at++);
      y += body.readUInt8(at++);
    } else {
      for (let step = 0; step < value; step++) put(x++, y, codeAt(body, at, step, bits));
      at += Math.ceil((value * bits) / 16) * 2;
    }
  }
}
