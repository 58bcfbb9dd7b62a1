import { InputError, messageOf } from '../../protocol/errors';

export const RATES = { lowest: 1000, highest: 768_000 };
const MOST_CHANNELS = 64;

/** A sound file, as its headers describe it. */
export interface Sound {
  rate: number;
  channels: number;
  /** Values in each channel. */
  length: number;
  /** `count` values from `start`, in -1..1 and with silence outside the file: one channel, or else the mean of all. */
  read(start: number, count: number, channel?: number): Promise<Float32Array> | Float32Array;
}

export function checkFormat({ rate, channels }: Pick<Sound, 'rate' | 'channels'>): void {
  if (channels < 1 || channels > MOST_CHANNELS || rate < RATES.lowest || rate > RATES.highest)
    throw new Error(`its header gives ${channels} channels at ${rate} Hz`);
}

export function unreadableSound(file: string, error: unknown): InputError {
  const reason = error instanceof RangeError ? 'it is cut off' : messageOf(error);
  return new InputError(`${file} cannot be read as sound (${reason}); save it again as 16-bit WAV, or remove it.`);
}
