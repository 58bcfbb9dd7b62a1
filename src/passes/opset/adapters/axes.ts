/** Axes: negative ones came with opset 11, and lists of them later moved from attributes to inputs. */
import type { Rewrite } from '../rewrite';
import { each, fromFront, type Adapter, type Adapters } from '../rule';

export function countAxesFromFront(r: Rewrite): void {
  const axis = r.schema.attributes.has('axis') ? r.number('axis') : 0;
  const axes = r.numbers('axes');
  if (axis < 0) r.set({ axis: fromFront(r, axis) });
  if (axes?.some((item) => item < 0)) r.set({ axes: axes.map((item) => fromFront(r, item)) });
}

/** A list of integers that became the second input. */
export function listToInput(name: string): Required<Pick<Adapter, 'up' | 'down'>> {
  return {
    up(r) {
      const list = r.numbers(name);
      if (list?.length) r.node.setInput(1, r.int64s(list, name));
      r.drop(name);
    },
    down(r) {
      const list = r.node.inputs[1] && r.values(1);
      if (list?.length) r.set({ [name]: list });
      r.keepInputs(1);
    },
  };
}

export const AXIS_ADAPTERS: Adapters = {
  ...each('ArgMax-11 ArgMin-11 Concat-11 Flatten-11 Gather-11 Split-11 Squeeze-11', { down: countAxesFromFront }),
  ...each('Softmax-11 LogSoftmax-11 Hardmax-11', { down: countAxesFromFront }),
  'Compress-11': {
    down(r) {
      if (r.setting('axis')) countAxesFromFront(r);
    },
  },
  'TopK-11': {
    down(r) {
      if (r.number('axis') !== -1) countAxesFromFront(r);
      r.drop('sorted');
    },
  },
  'Unsqueeze-11': {
    down(r) {
      const axes = r.numbers('axes') ?? [];
      if (axes.every((axis) => axis >= 0)) return;
      r.set({ axes: axes.map((axis) => (axis < 0 ? axis + r.rank() + axes.length : axis)) });
    },
  },
  'Squeeze-13': listToInput('axes'),
  'Unsqueeze-13': {
    up: listToInput('axes').up,
    down(r) {
      if (r.values(1).length === 0) r.replaceWith(r.node.input());
      else listToInput('axes').down(r);
    },
  },
  'DFT-20': {
    up(r) {
      r.node.setInput(2, r.scalar('int64', r.number('axis')));
      r.drop('axis');
    },
    down(r) {
      const [axis = -2] = r.node.inputs[2] ? r.values(2) : [];
      r.set({ axis: r.knownRank() ? fromFront(r, axis) : axis });
      r.keepInputs(2);
    },
  },
};
