/** Opsets before 7, which are only ever left: ONNX Runtime runs little of them. */
import { each, range, type Adapters } from '../rule';
import type { Rewrite } from '../rewrite';

/** The second input used to line up with the first from `axis` on; now it lines up with the last axes. */
function alignFrom(r: Rewrite, axis: number): void {
  const rank = r.rank(1);
  r.mapInput(1, (b) => r.overAxes('Unsqueeze', b, range(rank, r.rank(0) - axis)));
}

export const LEGACY_ADAPTERS: Adapters = {
  ...each('Add-7 Sub-7 Mul-7 Div-7 Pow-7 And-7 Or-7 Xor-7 Equal-7 Greater-7 Less-7', {
    up(r) {
      if (r.number('broadcast') && r.setting('axis') && r.number('axis') >= 0) alignFrom(r, r.number('axis'));
      r.drop('broadcast', 'axis');
    },
  }),
  'PRelu-7': {
    up(r) {
      if (r.rank(1) === 1 && r.knownSize(1, 0) !== 1) alignFrom(r, 1);
    },
  },
  'Gemm-7': { up: (r) => r.drop('broadcast') },
  ...each('BatchNormalization-7 Dropout-7', { up: (r) => r.drop('is_test') }),
  ...each('RNN-7 GRU-7 LSTM-7', { up: (r) => r.drop('output_sequence') }),
  // The first version misspelt its default.
  'GRU-3': { up: (r) => r.set({ direction: r.node.string('direction') ?? 'forward' }) },
  'Concat-4': { up: (r) => r.set({ axis: r.setting('axis') ?? 1 }) },
  'Pad-2': { up: (r) => r.set({ pads: r.numbers('paddings'), paddings: undefined }) },
  'Reshape-5': {
    up(r) {
      r.node.setInput(1, r.int64s(r.numbers('shape') ?? [], 'shape'));
      r.drop('shape');
    },
  },
};
