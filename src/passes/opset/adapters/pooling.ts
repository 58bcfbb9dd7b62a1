import type { Rewrite } from '../rewrite';
import { each, repeated, type Adapters } from '../rule';

function dropPlainDilations(r: Rewrite): void {
  if (r.numbers('dilations')?.every((dilation) => dilation === 1)) r.drop('dilations');
}

/**
 * With ceil_mode, opset 22 skips a last window that would start in the padding, and older ones do not say so.
 * Rounding down over a longer padding gives the same windows at every size, in every opset.
 */
function ceilAsPadding(r: Rewrite, when: 'always' | 'if a window is skipped'): void {
  if (!r.number('ceil_mode') || r.text('auto_pad') !== 'NOTSET') return;
  const kernel = r.numbers('kernel_shape') ?? [];
  const pads = r.numbers('pads') ?? repeated(0, kernel.length * 2);
  const axes = kernel.map((width, axis) => {
    const span = (width - 1) * (r.numbers('dilations')?.[axis] ?? 1) + 1;
    const stride = r.numbers('strides')?.[axis] ?? 1;
    const [before = 0, after = 0] = [pads[axis], pads[axis + kernel.length]];
    const size = r.knownSize(0, axis + 2);
    if (size === undefined) return { skips: stride + after > span, after: Math.min(after + stride, span) - 1 };
    const lastStart = Math.ceil((before + size + after - span) / stride) * stride;
    const skips = lastStart >= before + size;
    return { skips, after: skips ? after : lastStart + span - before - size };
  });
  if (when !== 'always' && !axes.some(({ skips }) => skips)) return;
  const longer = [...pads.slice(0, kernel.length), ...axes.map(({ after }) => after)];
  if (r.node.op === 'AveragePool' && r.number('count_include_pad') && longer.join() !== pads.join()) {
    r.refuse(`opset ${r.opset} cannot express its ceil_mode together with count_include_pad`);
  }
  if (axes.some(({ after }, axis) => after >= kernel[axis]!)) {
    r.refuse(`opset ${r.opset} cannot express its ceil_mode together with dilations`);
  }
  r.set({ ceil_mode: undefined, pads: longer });
}

export const POOLING_ADAPTERS: Adapters = {
  ...each('MaxPool-10 AveragePool-10 LpPool-18', {
    down(r) {
      ceilAsPadding(r, 'always');
      dropPlainDilations(r);
    },
  }),
  'AveragePool-19': { down: dropPlainDilations },
  ...each('MaxPool-22 AveragePool-22 LpPool-22', { down: (r) => ceilAsPadding(r, 'if a window is skipped') }),
};
