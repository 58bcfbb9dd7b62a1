/** Where an image lies in the frame that the model gets. */
import type { ResizeMode } from '../settings';
import type { Size } from './codec';

export interface Placement {
  frame: Size;
  /** The whole image after resizing. */
  scaled: Size;
  /** Its corner within the frame, which is negative where it is cropped. */
  left: number;
  top: number;
  /** The pixel level round the image. Without one, the model gets zeros there, and a mask that says so. */
  fill?: number;
}

/** The grey that YOLO models are trained with. */
const LETTERBOX_GREY = 114;

export function fitted(own: Size, frame: Size, mode: ResizeMode): Placement {
  if (mode === 'stretch') return centred(frame, frame);
  const scale = (mode === 'crop' ? Math.max : Math.min)(frame.width / own.width, frame.height / own.height);
  return { ...centred(scaledBy(own, scale, Math.round), frame), fill: LETTERBOX_GREY };
}

/** As Transformers crops, with black round an image that is too small. */
export function centred(scaled: Size, frame: Size): Placement {
  const [left, top] = [Math.ceil((frame.width - scaled.width) / 2), Math.ceil((frame.height - scaled.height) / 2)];
  return { frame, scaled, left, top, fill: 0 };
}

/** The same part of the image, as nearly as may be, in a frame of another size. */
export function reframed(placement: Placement, frame: Size): Placement {
  const { frame: before, scaled, fill } = placement;
  if (isSameSize(before, frame)) return placement;
  if (isSameSize(before, scaled)) return centred(frame, frame);
  const crops = scaled.width >= before.width && scaled.height >= before.height;
  const scale = (crops ? Math.max : Math.min)(frame.width / before.width, frame.height / before.height);
  const resized = scaledBy(scaled, scale, Math.round);
  return fill === undefined ? { frame, scaled: resized, left: 0, top: 0 } : centred(resized, frame);
}

export function scaledBy({ width, height }: Size, scale: number, round: (length: number) => number): Size {
  return { width: Math.max(1, round(width * scale)), height: Math.max(1, round(height * scale)) };
}

/** 1 where the model is to look, row by row. */
export function maskOf({ frame, scaled, fill }: Placement, size: Size = frame): Uint8Array {
  const mask = new Uint8Array(size.width * size.height);
  if (fill !== undefined) return mask.fill(1);
  const covered = (side: keyof Size): number =>
    Math.ceil((Math.min(scaled[side], frame[side]) * size[side]) / frame[side]);
  for (let row = 0; row < covered('height'); row++) mask.fill(1, row * size.width, row * size.width + covered('width'));
  return mask;
}

function isSameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}
