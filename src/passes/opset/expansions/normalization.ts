/** Each is written in the order that runtimes recognise and fuse again. */
import type { ElementType } from '../../../ir/element-type';
import type { Value } from '../../../ir/value';
import { elementTypeOf } from '../../../onnx/codes';
import type { Rewrite } from '../rewrite';
import { range, repeated, type Expansions } from '../rule';

/** Statistics are taken in float at least, where squares do not overflow. */
function statisticsType(r: Rewrite): ElementType {
  const stash = r.setting('stash_type') && elementTypeOf(r.number('stash_type'));
  return r.element() === 'double' || stash === 'double' ? 'double' : 'float';
}

function trailingAxes(r: Rewrite): number[] {
  const axis = r.number('axis');
  return range(axis, axis < 0 ? 0 : r.rank());
}

function rootMeanSquare(r: Rewrite, x: Value, axes: number[]): Value {
  const type = statisticsType(r);
  const meanSquare = r.overAxes('ReduceMean', r.op('Pow', [x, r.scalar(type, 2)]), axes);
  return r.op('Sqrt', [r.op('Add', [meanSquare, r.scalar(type, r.number('epsilon'))])]);
}

function standardize(r: Rewrite, input: Value, axes: number[]): Record<'result' | 'mean' | 'deviation', Value> {
  const [own, type] = [r.element(), statisticsType(r)];
  const x = r.cast(input, own, type);
  const mean = r.overAxes('ReduceMean', x, axes);
  const centred = r.op('Sub', [x, mean]);
  const deviation = rootMeanSquare(r, centred, axes);
  return { result: r.cast(r.op('Div', [centred, deviation]), type, own), mean, deviation };
}

function scaleAndShift(r: Rewrite, x: Value, align: (parameter: Value) => Value = (parameter) => parameter): Value {
  const scaled = r.op('Mul', [x, align(r.node.input(1))]);
  const bias = r.node.inputs[2];
  return bias ? r.op('Add', [scaled, align(bias)]) : scaled;
}

export const NORMALIZATION_EXPANSIONS: Expansions = {
  LayerNormalization(r) {
    const { result, mean, deviation } = standardize(r, r.node.input(), trailingAxes(r));
    const stashed = (x: Value): Value => r.cast(x, statisticsType(r), elementTypeOf(r.number('stash_type')));
    return [scaleAndShift(r, result), stashed(mean), stashed(r.op('Reciprocal', [deviation]))];
  },
  RMSNormalization(r) {
    const type = statisticsType(r);
    const x = r.cast(r.node.input(), r.element(), type);
    return scaleAndShift(r, r.cast(r.op('Div', [x, rootMeanSquare(r, x, trailingAxes(r))]), type, r.element(1)));
  },
  GroupNormalization(r) {
    const x = r.node.input();
    const { result } = standardize(r, r.reshape(x, [0, r.number('num_groups'), -1]), [2]);
    const ungroup = (grouped: Value): Value => r.op('Reshape', [grouped, r.op('Shape', [x])]);
    // Before opset 21, scale and bias had one entry for each group, not for each channel.
    if (r.schema.since < 21) return ungroup(scaleAndShift(r, result, (parameter) => r.reshape(parameter, [-1, 1])));
    return scaleAndShift(r, ungroup(result), (parameter) => r.reshape(parameter, [-1, ...repeated(1, r.rank() - 2)]));
  },
};
