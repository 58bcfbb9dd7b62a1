export const RATES = { lowest: 1000, highest: 768_000 };
const MOST_CHANNELS = 64;

/** `count` values from `start`, in -1..1 and with silence outside the file: one channel, or else the mean of all. */
export type ReadSound = (start: number, count: number, channel?: number) => Float32Array;

/** A sound file, as its headers describe it. */
export interface Sound {
  rate: number;
  channels: number;
  /** Values in each channel. */
  length: number;
  open(): Promise<ReadSound> | ReadSound;
}

export function checkFormat({ rate, channels }: Pick<Sound, 'rate' | 'channels'>): void {
  if (channels < 1 || channels > MOST_CHANNELS || rate < RATES.lowest || rate > RATES.highest)
    throw new Error(`its header gives ${channels} channels at ${rate} Hz`);
}
