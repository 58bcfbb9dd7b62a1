import { clipBounds } from '../../analysis/clip-bounds';
import type { Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { computeInstead, rulePass } from '../node-rule';
import { endsAfter, isFormula, otherInput, scalarFor } from './formula';
import { keptAxes, rootPower, squared } from './roots';

/** A guard against dividing by zero, on the norm or on its square. A larger one is part of what the model computes. */
const LARGEST_GUARD = 1.01e-10;

/** x / ‖x‖ along one axis. The operator gives 0 for a zero vector, as the guards that it replaces do. */
export const fuseL2Norm = rulePass({
  id: 'fuse-l2-norm',
  summary: 'Written-out L2 normalizations fused',
  at: ['ReduceL2', 'ReduceSum', 'ReduceSumSquare'],
  match(reduction, { model, types }) {
    const base = reduction.is('ReduceSum') ? squared(reduction.input()) : reduction.input();
    const x = base?.producer?.is('Abs') ? base.producer.input() : base;
    const [axis, ...more] = (x && keptAxes(reduction, reduction.op, types)) ?? [];
    if (!x || axis === undefined || more.length > 0) return undefined;

    let norm = pastGuard(reduction.output(), x, types);
    let power: number | undefined = 1;
    if (!reduction.is('ReduceL2')) {
      const root = norm.soleUser;
      power = root?.inputs[0] === norm ? rootPower(root) : undefined;
      if (!root || !power) return undefined;
      norm = power > 0 ? pastGuard(root.output(), x, types) : root.output();
    }
    const stretch = norm.soleUser;
    if (stretch?.is('Expand') && stretchesTo(x, stretch, types)) norm = stretch.output();
    const last = endsAfter(norm).find((end) =>
      isFormula(end.output(), { x, norm }, [[1, { x: 1, norm: -power }]], types),
    );
    return (
      last &&
      (() => computeInstead(model, last, 'LpNormalization', [x], { axis: attribute.int(axis), p: attribute.int(2) }))
    );
  },
});

function pastGuard(value: Value, x: Value, types: Types): Value {
  const node = value.soleUser;
  if (!node) return value;
  const bounds = node.inputs[0] === value ? clipBounds(node) : undefined;
  const isPair = node.is('Max', 'Add') && node.inputs.length === 2;
  const guard = isPair
    ? scalarFor(x, otherInput(node, value), types)
    : bounds && bounds.max > 3e38
      ? bounds.min
      : undefined;
  return guard !== undefined && guard >= 0 && guard <= LARGEST_GUARD ? node.output() : value;
}

function stretchesTo(x: Value, expand: Node, types: Types): boolean {
  const source = expand.input(1).producer;
  if (source?.is('Shape')) return source.input() === x && !source.int('start') && source.int('end') === undefined;
  const sizes = constantOf(expand.input(1))?.numbers();
  return sizes !== undefined && sizes.join() === types.shape(x)?.join();
}
