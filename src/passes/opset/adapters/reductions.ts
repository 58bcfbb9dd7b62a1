import type { Value } from '../../../ir/value';
import { END } from '../node-writer';
import type { Rewrite } from '../rewrite';
import { each, type Adapter, type Adapters } from '../rule';
import { countAxesFromFront, listToInput } from './axes';

type Step = (r: Rewrite, x: Value) => Value;
const unary =
  (op: string): Step =>
  (r, x) =>
    r.op(op, [x]);

/** What a reduction does to each element before, and to the result after, it combines them. */
interface Reduction {
  before?: Step;
  after?: Step;
  /** It combines by adding, so ReduceSum, which took computed axes five opsets earlier, can stand in. */
  adds?: boolean;
}

const square: Step = (r, x) => r.op('Mul', [x, x]);
const divideByCount: Step = (r, sum) => {
  const type = r.element();
  const [all, kept] = [r.node.input(), sum].map((x) => r.cast(r.op('Size', [x]), 'int64', 'double'));
  return r.op('Div', [sum, r.cast(r.op('Div', [all, kept]), 'double', type)]);
};

const REDUCTIONS: Record<string, Reduction> = {
  ReduceSum: {},
  ReduceMax: {},
  ReduceMin: {},
  ReduceProd: {},
  ReduceLogSumExp: {},
  ReduceMean: { adds: true, after: divideByCount },
  ReduceL1: { adds: true, before: unary('Abs') },
  ReduceL2: { adds: true, before: square, after: unary('Sqrt') },
  ReduceLogSum: { adds: true, after: unary('Log') },
  ReduceSumSquare: { adds: true, before: square },
};

function axesAsInput({ before, after, adds }: Reduction): Adapter {
  const { up, down } = listToInput('axes');
  return {
    up,
    down(r) {
      const [x, axesInput] = [r.node.input(), r.node.inputs[1]];
      const axes = axesInput ? r.knownValues(1) : [];
      const noop = r.number('noop_with_empty_axes');
      // A sum in half precision could overflow where the reduction itself would not.
      const canSum = adds && !axes && (r.knownElement() === 'float' || r.knownElement() === 'double');
      if (canSum || (noop && axes?.length === 0)) {
        const terms = before?.(r, x) ?? x;
        const attributes = { keepdims: r.number('keepdims'), noop_with_empty_axes: noop };
        const sum = canSum ? r.op('ReduceSum', [terms, axesInput], attributes) : terms;
        return r.replaceWith(after?.(r, sum) ?? sum);
      }
      r.drop('noop_with_empty_axes');
      down(r);
    },
  };
}

export const REDUCTION_ADAPTERS: Adapters = {
  ...Object.fromEntries(
    Object.entries(REDUCTIONS).flatMap(([op, reduction]): [string, Adapter][] => [
      [`${op}-11`, { down: countAxesFromFront }],
      [`${op}-${op === 'ReduceSum' ? 13 : 18}`, axesAsInput(reduction)],
    ]),
  ),
  ...each('ArgMax-12 ArgMin-12', {
    /** The last of several equal elements is the first from the other end. */
    down(r) {
      if (!r.number('select_last_index')) return;
      const axis = r.number('axis');
      const last = r.op('Sub', [r.size(r.node.input(), axis), r.scalar('int64', 1)]);
      r.mapInput(0, (x) => r.slice(x, axis, -1, -END, -1));
      r.mapOutput(0, (index) => r.op('Sub', [last, index]));
      r.drop('select_last_index');
    },
  }),
};
