/** Operators that reshape, cut and pad. */
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { END } from '../node-writer';
import type { Rewrite } from '../rewrite';
import { fromFront, range, repeated, type Adapters } from '../rule';
import { listToInput } from './axes';

/** Spreads an input that has `groups` runs of one entry for each of `axes` over all axes of the first input. */
export function spreadOverAxes(r: Rewrite, index: number, axes: readonly number[], fills: readonly Value[]): void {
  const listed = axes.map((axis) => fromFront(r, axis));
  const rank = r.rank();
  const given = listed.length * fills.length;
  const picks = fills.flatMap((_, group) =>
    range(0, rank).map((axis) =>
      listed.includes(axis) ? group * listed.length + listed.indexOf(axis) : given + group * rank + axis,
    ),
  );
  const known = [r.knownValues(index), ...fills.map(({ tensor }) => tensor?.numbers())];
  r.mapInput(index, (input) => {
    if (!known.every((part) => part !== undefined)) {
      return r.op('Gather', [r.op('Concat', [input, ...fills], { axis: 0 }), r.int64s(picks)]);
    }
    const pool = known.flat();
    return r.constant(
      Tensor.vector(
        r.element(index),
        picks.map((pick) => pool[pick]!),
      ),
    );
  });
}

/** Without `allowzero`, a 0 in the shape copies the input's size, so the two agree where that is 0 too. */
function reshapeWithoutAllowZero(r: Rewrite): void {
  const allowed = r.number('allowzero');
  r.drop('allowzero');
  const input = r.types.shape(r.node.input());
  const wanted = r.knownValues(1) ?? r.types.content(r.node.input(1));
  const isSafe = (size: unknown, axis: number): boolean =>
    (typeof size === 'number' && size !== 0) || (size !== null && size === input?.[axis]);
  if (!allowed || wanted?.every(isSafe) || input?.every((size) => typeof size === 'number' && size > 0)) return;
  const rank = wanted?.length ?? r.knownSize(1, 0) ?? r.refuse('it has allowzero and a result of unknown rank');
  // Give the input a 0 wherever the shape has one. For a shape without any, this changes nothing.
  const zeroOrOne = r.cast(r.cast(r.node.input(1), 'int64', 'bool'), 'bool', 'int64');
  r.mapInput(0, (x) =>
    r.op('Expand', [r.reshape(x, [...repeated(1, rank), -1]), r.op('Concat', [zeroOrOne, r.int64s([1])], { axis: 0 })]),
  );
}

/** Equal parts, of which the last may be short. */
function splitSizes(r: Rewrite, parts: number): Value | undefined {
  const axis = r.number('axis');
  const total = r.knownSize(0, axis);
  if (total !== undefined) {
    const part = Math.ceil(total / parts);
    const sizes = range(0, parts).map((index) => Math.max(0, Math.min(part, total - part * index)));
    return total % parts ? r.int64s(sizes, 'split') : undefined;
  }
  const size = r.sizes(r.node.input(), [axis]);
  const part = r.op('Div', [r.op('Add', [size, r.int64s([parts - 1])]), r.int64s([parts])]);
  const rest = r.op('Sub', [size, r.op('Mul', [part, r.int64s([parts - 1])])]);
  return r.op('Concat', [...range(1, parts).map(() => part), rest], { axis: 0 });
}

export const SHAPE_ADAPTERS: Adapters = {
  'Reshape-14': { down: reshapeWithoutAllowZero },
  'Shape-15': {
    down(r) {
      const [start, end] = [r.number('start'), r.setting('end') ? r.number('end') : END];
      r.drop('start', 'end');
      if (start !== 0 || end !== END) r.mapOutput(0, (shape) => r.slice(shape, 0, start, end));
    },
  },
  'Split-13': {
    up: listToInput('split').up,
    down(r) {
      const [x, sizes] = r.node.inputs;
      if (!sizes || r.knownValues(1)) return listToInput('split').down(r);
      const axis = r.int64s([r.number('axis')]);
      let end = r.int64s([0]);
      const parts = r.node.outputs.map((_, index) => {
        const start = end;
        end = r.op('Add', [start, r.slice(sizes, 0, index, index + 1)]);
        return r.op('Slice', [x, start, end, axis]);
      });
      r.replaceWith(...parts);
    },
  },
  'Split-18': {
    up(r) {
      if (!r.node.inputs[1]) r.set({ num_outputs: r.node.outputs.length });
    },
    down(r) {
      const sizes = !r.node.inputs[1] && splitSizes(r, r.node.outputs.length);
      if (sizes) r.node.setInput(1, sizes);
      r.drop('num_outputs');
    },
  },
  'Pad-11': {
    up(r) {
      r.node.setInput(1, r.int64s(r.numbers('pads') ?? [], 'pads'));
      if (r.number('value') !== 0) r.node.setInput(2, r.scalar(r.element(), r.number('value')));
      r.drop('pads', 'value');
    },
    down(r) {
      r.set({ pads: r.values(1), value: r.node.inputs[2] && r.values(2)[0] });
      r.keepInputs(1);
    },
  },
  'Pad-18': {
    down(r) {
      if (!r.node.inputs[3]) return;
      const zeros = r.int64s(repeated(0, r.rank()));
      spreadOverAxes(r, 1, r.values(3), [zeros, zeros]);
      r.keepInputs(r.node.inputs[2] ? 3 : 2);
    },
  },
  'Pad-19': { writeOutIf: (r) => r.text('mode') === 'wrap' },
  'DepthToSpace-11': { writeOutIf: (r) => r.text('mode') !== 'DCR' },
};
