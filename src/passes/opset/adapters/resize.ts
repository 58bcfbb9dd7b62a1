/** Upsample, Resize and the other operators that sample between pixels. */
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import type { Rewrite } from '../rewrite';
import { range, refuseChoices, repeated, type Adapters } from '../rule';
import { spreadOverAxes } from './shapes';

const [ROI, SCALES, SIZES] = [1, 2, 3];
const TRANSFORM = 'coordinate_transformation_mode';
const GRID_MODES = [
  ['bilinear', 'linear'],
  ['bicubic', 'cubic'],
] as const;

function floats(r: Rewrite, values: readonly number[], hint: string): Value {
  return r.constant(Tensor.vector('float', values), hint);
}

function has(r: Rewrite, index: number): boolean {
  return r.node.inputs[index] !== undefined && r.knownSize(index, 0) !== 0;
}

/** Resize-10 measured from the corner. Its nearest mode rounded down when enlarging and up when shrinking. */
function resize10To11(r: Rewrite): void {
  const known = r.knownValues(1);
  const enlarges = r.originalOp === 'Upsample' || known?.every((scale) => scale >= 1);
  const shrinks = !enlarges && known?.every((scale) => scale <= 1);
  const roi = floats(r, [], 'roi');
  let [x, scales] = [r.node.input(0), r.node.input(1)];
  r.set({ [TRANSFORM]: 'asymmetric' });
  if (r.text('mode') === 'nearest') {
    if (!enlarges && !shrinks) {
      const one = r.scalar('float', 1);
      x = r.op('Resize', [x, roi, r.op('Min', [scales, one])], { [TRANSFORM]: 'asymmetric', nearest_mode: 'ceil' });
      scales = r.op('Max', [scales, one]);
    }
    r.set({ nearest_mode: shrinks ? 'ceil' : 'floor' });
  }
  r.node.setInputs([x, roi, scales]);
}

function resize11To10(r: Rewrite): void {
  refuseChoices(r, 'mode', 'cubic');
  const scales = has(r, SIZES) ? scalesFromSizes(r) : r.knownValues(SCALES);
  const [transform, rounding] = [r.text(TRANSFORM), r.text('nearest_mode')];
  const isNearest = r.text('mode') === 'nearest';
  // Repeating each pixel a whole number of times comes out the same from the centre as from the corner.
  const repeats =
    isNearest && transform.endsWith('half_pixel') && rounding.startsWith('round') && scales?.every(Number.isInteger);
  if (!repeats) {
    if (transform !== 'asymmetric') r.refuse(`opset ${r.opset} has no ${TRANSFORM} "${transform}"`);
    const roundsAlike = scales?.every((scale) => scale === 1 || rounding === (scale > 1 ? 'floor' : 'ceil'));
    if (isNearest && !roundsAlike) r.refuse(`opset ${r.opset} rounds to the nearest pixel in another way`);
  }
  r.node.setInputs([r.node.input(), scales && has(r, SIZES) ? floats(r, scales, 'scales') : r.node.input(SCALES)]);
  r.drop(TRANSFORM, 'nearest_mode', 'cubic_coeff_a', 'exclude_outside', 'extrapolation_value');
}

function scalesFromSizes(r: Rewrite): number[] {
  return r.values(SIZES).map((size, axis) => {
    const from = r.knownSize(0, axis) ?? NaN;
    const scale = size / from;
    return Math.fround(scale) === scale
      ? scale
      : r.refuse(`opset ${r.opset} has no sizes, and no exact scales give them`);
  });
}

function resize18To17(r: Rewrite): void {
  if (r.text('mode') === 'nearest') r.drop('antialias');
  if (!has(r, SIZES)) r.drop('keep_aspect_ratio_policy');
  const axes = r.numbers('axes');
  if (!axes) return;
  const rank = r.rank();
  if (has(r, ROI)) {
    const bounds = range(0, 2).map((bound) => r.constant(Tensor.vector(r.element(ROI), repeated(bound, rank))));
    spreadOverAxes(r, ROI, axes, bounds);
  }
  if (has(r, SCALES)) spreadOverAxes(r, SCALES, axes, [floats(r, repeated(1, rank), 'ones')]);
  if (has(r, SIZES)) spreadOverAxes(r, SIZES, axes, [r.op('Shape', [r.node.input()])]);
  r.drop('axes');
}

export const RESIZE_ADAPTERS: Adapters = {
  'Upsample-9': {
    up(r) {
      r.node.setInput(1, floats(r, r.numbers('scales') ?? [], 'scales'));
      r.drop('scales');
    },
    down(r) {
      r.set({ scales: r.values(1) });
      r.keepInputs(1);
    },
  },
  'Upsample-10': {
    up(r) {
      r.node.op = 'Resize';
    },
  },
  'Resize-11': { up: resize10To11, down: resize11To10 },
  'Resize-13': {
    up(r) {
      for (const index of [ROI, SCALES]) if (!has(r, index)) r.node.setInput(index, undefined);
      if (r.text(TRANSFORM) !== 'tf_half_pixel_for_nn') return;
      // That mode lies half a pixel beyond half_pixel, so rounding it down is rounding half_pixel to the nearest.
      if (r.text('mode') !== 'nearest' || r.text('nearest_mode') !== 'floor')
        refuseChoices(r, TRANSFORM, r.text(TRANSFORM));
      r.set({ [TRANSFORM]: 'half_pixel', nearest_mode: 'round_prefer_ceil' });
    },
    down(r) {
      for (const index of [ROI, SCALES]) if (!r.node.inputs[index]) r.node.setInput(index, floats(r, [], 'unused'));
    },
  },
  'Resize-18': { down: resize18To17 },
  'Resize-19': { down: (r) => refuseChoices(r, TRANSFORM, 'half_pixel_symmetric') },
  'RoiAlign-16': {
    up: (r) => r.set({ [TRANSFORM]: 'output_half_pixel' }),
    down(r) {
      refuseChoices(r, TRANSFORM, 'half_pixel');
      r.drop(TRANSFORM);
    },
  },
  'GridSample-20': {
    up: (r) => r.set({ mode: GRID_MODES.find(([old]) => old === r.text('mode'))?.[1] ?? r.text('mode') }),
    down(r) {
      if ((r.knownRank(1) ?? r.rank()) !== 4) r.refuse(`opset ${r.opset} samples only two-dimensional images`);
      r.set({ mode: GRID_MODES.find(([, now]) => now === r.text('mode'))?.[0] ?? r.text('mode') });
    },
  },
};
