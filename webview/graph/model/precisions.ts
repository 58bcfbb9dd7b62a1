import type { Precision, PrecisionFamily } from '../../../src/protocol/graph';
import type { Box } from './graph-data';

export interface Share extends Precision {
  count: number;
}

/** In the order of the legend. */
export const FAMILIES: readonly PrecisionFamily[] = [
  'int4',
  'int8',
  'float8',
  'int16',
  'weight-only',
  'float16',
  'float32',
  'conversion',
  'other',
];

const SHARED_LABELS: Partial<Record<PrecisionFamily, string>> = { conversion: 'Q or DQ', other: 'other' };

/** The entry of the legend that a box counts under. */
export function legendLabel({ face: { precision } }: Box): string | undefined {
  return precision && (SHARED_LABELS[precision.family] ?? precision.label);
}

export function sharesOf(boxes: readonly Box[]): Share[] {
  const shares = new Map<string, Share>();
  for (const box of boxes) {
    const label = legendLabel(box);
    if (label === undefined || !box.face.precision) continue;
    const share = shares.get(label) ?? { family: box.face.precision.family, label, count: 0 };
    shares.set(label, share);
    share.count++;
  }
  return [...shares.values()].sort((a, b) => FAMILIES.indexOf(a.family) - FAMILIES.indexOf(b.family));
}
