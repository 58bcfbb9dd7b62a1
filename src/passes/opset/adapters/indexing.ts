/** Operators that pick or place elements by position. */
import { each, fromFront, refuseChoices, type Adapters } from '../rule';

export const INDEXING_ADAPTERS: Adapters = {
  'Slice-10': {
    up(r) {
      for (const [index, name] of ['starts', 'ends', 'axes'].entries()) {
        const list = r.numbers(name);
        if (list) r.node.setInput(index + 1, r.int64s(list, name));
        r.drop(name);
      }
    },
    down(r) {
      if (r.node.inputs[4] && r.values(4).some((step) => step !== 1)) r.refuse(`opset ${r.opset} has no steps`);
      // As a number, the largest int64 rounds up to one that no int64 holds.
      const bounds = (index: number): number[] =>
        r.values(index).map((bound) => Math.max(Number.MIN_SAFE_INTEGER, Math.min(bound, Number.MAX_SAFE_INTEGER)));
      r.set({ starts: bounds(1), ends: bounds(2), axes: r.node.inputs[3] && r.values(3) });
      r.keepInputs(1);
    },
  },
  'Slice-11': {
    down(r) {
      const axes = r.node.inputs[3] ? r.values(3) : [];
      if (axes.every((axis) => axis >= 0)) return;
      r.node.setInput(
        3,
        r.cast(
          r.int64s(
            axes.map((axis) => fromFront(r, axis)),
            'axes',
          ),
          'int64',
          r.element(3),
        ),
      );
    },
  },
  'TopK-10': {
    up(r) {
      r.node.setInput(1, r.int64s([r.number('k')], 'k'));
      r.drop('k');
    },
    down(r) {
      r.set({ k: r.values(1)[0] });
      r.keepInputs(1);
    },
  },
  'OneHot-11': {
    /** Negative indices count from the end only from this version on. */
    down(r) {
      if (r.number('axis') < -1) r.set({ axis: r.number('axis') + r.rank() + 1 });
      if (r.knownValues(0)?.every((index) => index >= 0)) return;
      const type = r.element();
      const depth = r.reshape(r.cast(r.node.input(1), r.element(1), 'int64'), []);
      r.mapInput(0, (given) => {
        const indices = r.cast(given, type, 'int64');
        const isNegative = r.op('Less', [r.cast(indices, 'int64', 'float'), r.scalar('float', 0)]);
        return r.cast(r.op('Where', [isNegative, r.op('Add', [indices, depth]), indices]), 'int64', type);
      });
    },
  },
  'Scatter-11': {
    up(r) {
      r.node.op = 'ScatterElements';
    },
  },
  ...each('ScatterElements-18 ScatterND-18', { down: (r) => refuseChoices(r, 'reduction', 'max', 'min') }),
  ...each('ScatterElements-29 ScatterND-29', { down: (r) => refuseChoices(r, 'reduction', 'mean') }),
};
