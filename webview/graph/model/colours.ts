/** What the colours of boxes mean: their precision where precisions differ, and otherwise their kind of operator. */
import type { Face, PrecisionFamily, Role } from '../../../src/protocol/graph';
import { isLayer } from './costs';
import type { Box } from './graph-data';

export type Colouring = 'precision' | 'role';
export type Colour = PrecisionFamily | Role;

/** An entry of the legend, with the number of nodes under it. */
export interface Share {
  colour: Colour;
  label: string;
  count: number;
}

/** In the order of the legend. */
const COLOURS: readonly Colour[] = [
  'int4',
  'int8',
  'float8',
  'int16',
  'weight-only',
  'float16',
  'float32',
  'conversion',
  'embedding',
  'convolution',
  'linear',
  'attention',
  'recurrent',
  'normalization',
  'activation',
  'resampling',
  'other',
];

/** Queries, keys, values and the result, and a table of positions. */
const MOST_PROJECTIONS = 5;
const SHARED_LABELS: Partial<Record<PrecisionFamily, string>> = { conversion: 'Q or DQ', other: 'other' };

export function colouringOf(faces: readonly Face[], hasQuantizedEdges: boolean): Colouring {
  const families = new Set(faces.map(({ precision }) => precision?.family ?? 'other'));
  families.delete('other');
  const isOneFloat = families.size === 1 && (families.has('float32') || families.has('float16'));
  return !hasQuantizedEdges && (isOneFloat || families.size === 0) ? 'role' : 'precision';
}

export function colourOf({ face: { precision, role } }: Box, colouring: Colouring): Colour {
  const family = precision?.family ?? 'other';
  return colouring === 'role' && family !== 'other' ? (role ?? 'other') : family;
}

/** The entry of the legend that a box counts under. */
export function legendLabel(box: Box, colouring: Colouring): string | undefined {
  const { precision } = box.face;
  if (!precision) return undefined;
  return colouring === 'role' ? colourOf(box, colouring) : (SHARED_LABELS[precision.family] ?? precision.label);
}

export function sharesOf(boxes: readonly Box[], colouring: Colouring): Share[] {
  const shares = new Map<string, Share>();
  for (const box of boxes) {
    const label = legendLabel(box, colouring);
    if (label === undefined) continue;
    const share = shares.get(label) ?? { colour: colourOf(box, colouring), label, count: 0 };
    shares.set(label, share);
    share.count++;
  }
  return [...shares.values()].sort((a, b) => COLOURS.indexOf(a.colour) - COLOURS.indexOf(b.colour));
}

/** That of most parameters of its layers, or of most nodes if it has no layers. Attention counts with its projections. */
export function mainColour(boxes: readonly Box[], colouring: Colouring): Colour {
  const layers = boxes.filter(isLayer);
  const amounts = new Map<Colour, number>();
  for (const box of layers.length ? layers : boxes) {
    const colour = colourOf(box, colouring);
    if (colour === 'other' || colour === 'conversion') continue;
    amounts.set(colour, (amounts.get(colour) ?? 0) + (layers.length ? box.cost.parameters : 1));
  }
  const main = [...amounts].sort(([, a], [, b]) => b - a)[0]?.[0] ?? 'other';
  if (main === 'linear' && layers.length <= MOST_PROJECTIONS && boxes.some(({ face }) => face.role === 'attention'))
    return 'attention';

  return layers.length === 0 && amounts.has('activation') ? 'activation' : main;
}
