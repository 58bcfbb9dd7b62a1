/** Before opset 13 these worked over all axes from `axis` on, flattened into one. Now they work over `axis` alone. */
import type { Rewrite } from '../rewrite';
import { each, fromFront, range, type Adapters } from '../rule';

/** The axes from `axis` on that may be longer than 1. Undefined when the rank is unknown. */
function longAxes(r: Rewrite, axis: number): number[] | undefined {
  const rank = r.knownRank();
  if (rank === undefined) return axis === -1 ? [axis] : undefined;
  return range(fromFront(r, axis), rank).filter((other) => r.knownSize(0, other) !== 1);
}

export const SOFTMAX_ADAPTERS: Adapters = each('Softmax-13 LogSoftmax-13 Hardmax-13', {
  up(r) {
    const axis = r.number('axis');
    const long = longAxes(r, axis);
    if (axis === -1) return;
    if (long && long.length <= 1) return r.set({ axis: long[0] ?? axis });
    const shape = r.op('Shape', [r.node.input()]);
    r.mapInput(0, (x) => r.op('Flatten', [x], { axis }));
    r.set({ axis: 1 });
    r.mapOutput(0, (y) => r.op('Reshape', [y, shape]));
  },
  down(r) {
    if (r.number('axis') === -1) return;
    const last = r.rank() - 1;
    const axis = fromFront(r, r.number('axis'));
    if (longAxes(r, axis)?.every((other) => other === axis)) return;
    const swap = range(0, last + 1)
      .with(axis, last)
      .with(last, axis);
    r.mapInput(0, (x) => r.transpose(x, swap));
    r.set({ axis: last });
    r.mapOutput(0, (y) => r.transpose(y, swap));
  },
});
