/** How Transformers' image processors resize, crop and pad, down to how they round. */
import type { Size } from './codec';
import { centred, scaledBy, type Placement } from './placement';
import type { ProcessorConfig, Sides } from './processor-config';

export interface Placing {
  /** For the report. */
  wording: string;
  place(own: Size): Placement;
}

interface Resizing {
  wording: string;
  sizeOf(own: Size): Size;
  /** What `crop_pct` leaves. */
  crop?: Size;
}

const UNCHANGED: Resizing = { wording: 'not resized', sizeOf: (own) => own };

/** Undefined where the file sets no size. */
export function processorPlacing(config: ProcessorConfig): Placing | undefined {
  const resizing = config.do_resize === false ? undefined : resizingOf(config);
  const thumbnail = config.do_thumbnail ? exactly(config.size) : undefined;
  const crop = (config.do_center_crop ? exactly(config.crop_size) : undefined) ?? resizing?.crop ?? thumbnail;
  if (!resizing && !crop) return undefined;
  const resized = resizing ?? UNCHANGED;
  const padded = config.do_pad ? exactly(config.pad_size) : undefined;
  const framing = crop
    ? `${thumbnail ? 'padded' : 'cropped'} to ${describeSize(crop)}`
    : padded && `padded to ${describeSize(padded)}`;
  return {
    wording: framing ? `${resized.wording}, then ${framing}` : resized.wording,
    place(own) {
      const scaled = resized.sizeOf(own);
      if (!crop) return padded ? { frame: padded, scaled, left: 0, top: 0 } : centred(scaled, scaled);
      const round = thumbnail ? Math.floor : config.cropsToEven ? roundToEven : Math.ceil;
      const [left, top] = [round((crop.width - scaled.width) / 2), round((crop.height - scaled.height) / 2)];
      return { frame: crop, scaled, left, top, fill: 0 };
    },
  };
}

export function describeSize({ width, height }: Size): string {
  return `${width} wide and ${height} high`;
}

function resizingOf(config: ProcessorConfig): Resizing | undefined {
  const { size = {}, crop_pct: share, stretchesFrom = Infinity } = config;
  const { shortest_edge: shortest, longest_edge: longest } = size;
  const exact = exactly(size);
  if (shortest && share) {
    const crop = { width: shortest, height: shortest };
    return shortest >= stretchesFrom ? stretched(crop) : { ...byShorterSide(Math.floor(shortest / share)), crop };
  }
  if (shortest) return inMultiples(byShorterSide(shortest, longest), config);
  if (longest) return within({ width: longest, height: longest }, Math.round);
  if (size.max_height && size.max_width) return within({ width: size.max_width, height: size.max_height }, Math.floor);
  if (!exact) return undefined;
  if (config.do_thumbnail) return within(exact, Math.floor);
  if (config.keep_aspect_ratio) return leastChanged(exact, config.ensure_multiple_of ?? 1);
  if (share) return { ...stretched(eachSide(exact, (side) => Math.floor(side / share))), crop: exact };
  const step = config.ensure_multiple_of ?? 1;
  return inMultiples(stretched(eachSide(exact, (side) => roundToEven(side / step) * step)), config);
}

function stretched(size: Size): Resizing {
  return { wording: `stretched to ${describeSize(size)}`, sizeOf: () => size };
}

function byShorterSide(shortest: number, longest = Infinity): Resizing {
  return {
    wording: `the shorter side scaled to ${shortest}${longest < Infinity ? `, the longer to at most ${longest}` : ''}`,
    sizeOf(own) {
      const [short, long] = [Math.min(own.width, own.height), Math.max(own.width, own.height)];
      const wanted = (long / short) * shortest > longest ? (longest * short) / long : shortest;
      if (roundToEven(wanted) === short) return own;
      return eachSide(own, (side) => (side === short ? roundToEven(wanted) : Math.floor((wanted * long) / short)));
    },
  };
}

function within(box: Size, round: (length: number) => number): Resizing {
  return {
    wording: `scaled to fit ${describeSize(box)}`,
    sizeOf: (own) => scaledBy(own, Math.min(box.width / own.width, box.height / own.height), round),
  };
}

/** Of the two scales that would give the width or the height, the one nearer to 1. */
function leastChanged(size: Size, step: number): Resizing {
  return {
    wording: `scaled in proportion towards ${describeSize(size)}`,
    sizeOf(own) {
      const [across, down] = [size.width / own.width, size.height / own.height];
      const scale = Math.abs(1 - across) < Math.abs(1 - down) ? across : down;
      return eachSide(own, (side) => Math.max(1, roundToEven((side * scale) / step)) * step);
    },
  };
}

function inMultiples(resizing: Resizing, { size_divisor: step, roundsDown }: ProcessorConfig): Resizing {
  if (!step) return resizing;
  const round = roundsDown ? Math.floor : Math.ceil;
  return {
    wording: `${resizing.wording}, in multiples of ${step}`,
    sizeOf: (own) => eachSide(resizing.sizeOf(own), (side) => Math.max(1, round(side / step)) * step),
  };
}

function exactly({ width, height }: Sides = {}): Size | undefined {
  return width && height ? { width, height } : undefined;
}

function eachSide({ width, height }: Size, change: (side: number) => number): Size {
  return { width: Math.max(1, change(width)), height: Math.max(1, change(height)) };
}

/** As Python rounds. */
function roundToEven(value: number): number {
  return Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}
