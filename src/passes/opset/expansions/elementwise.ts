import { isInteger } from '../../../ir/element-type';
import type { Value } from '../../../ir/value';
import { elementCode } from '../../../onnx/codes';
import type { Rewrite } from '../rewrite';
import { range, type Expansion, type Expansions } from '../rule';

/** A constant of the type of the first input. */
function like(r: Rewrite, value: number): Value {
  return r.scalar(r.element(), value);
}

function fold(r: Rewrite, combine: (a: Value, b: Value) => Value): Value {
  return r.node.inputs.map((_, index) => r.node.input(index)).reduce((a, b) => combine(a, b));
}

const extreme =
  (comparison: string): Expansion =>
  (r) =>
    fold(r, (a, b) => r.op('Where', [r.op(comparison, [a, b]), a, b]));
const sum = (r: Rewrite): Value => fold(r, (a, b) => r.op('Add', [a, b]));

/** In the order that runtimes recognise and fuse again. */
function gelu(r: Rewrite): Value {
  const x = r.node.input();
  const cubic = (): Value => r.op('Add', [x, r.op('Mul', [r.op('Pow', [x, like(r, 3)]), like(r, 0.044715)])]);
  const curve =
    r.text('approximate') === 'tanh'
      ? r.op('Tanh', [r.op('Mul', [cubic(), like(r, Math.sqrt(2 / Math.PI))])])
      : r.op('Erf', [r.op('Div', [x, like(r, Math.SQRT2)])]);
  return r.op('Mul', [r.op('Mul', [x, like(r, 0.5)]), r.op('Add', [curve, like(r, 1)])]);
}

export const ELEMENTWISE_EXPANSIONS: Expansions = {
  Gelu: gelu,
  GeGLU(r) {
    const type = r.element();
    const precise = type === 'double' ? type : 'float';
    const [gate, linear] = [0, 1].map((index) => r.cast(r.node.input(index), type, precise));
    return r.cast(r.op('Mul', [r.op('Gelu', [gate], { approximate: r.text('approximate') }), linear]), precise, type);
  },
  Swish(r) {
    const [x, alpha] = [r.node.input(), r.number('alpha')];
    return r.op('Mul', [x, r.op('Sigmoid', [alpha === 1 ? x : r.op('Mul', [x, like(r, alpha)])])]);
  },
  Celu(r) {
    const alpha = like(r, r.number('alpha'));
    return r.op('Mul', [r.op('Elu', [r.op('Div', [r.node.input(), alpha])]), alpha]);
  },
  ThresholdedRelu(r) {
    const x = r.node.input();
    return r.op('Where', [r.op('Greater', [x, like(r, r.number('alpha'))]), x, like(r, 0)]);
  },
  /** exp(x) - 1 = tanh(x / 2) * (exp(x) + 1), which loses no digits near 0. */
  Expm1(r) {
    const x = r.node.input();
    return r.op('Mul', [r.op('Tanh', [r.op('Mul', [x, like(r, 0.5)])]), r.op('Add', [r.op('Exp', [x]), like(r, 1)])]);
  },
  /** Near 0, log(1 + x) = 2 * atanh(x / (2 + x)) keeps the digits that adding 1 would lose. */
  Log1p(r) {
    const [x, one, two] = [r.node.input(), like(r, 1), like(r, 2)];
    const near = r.op('Mul', [r.op('Atanh', [r.op('Div', [x, r.op('Add', [x, two])])]), two]);
    return r.op('Where', [r.op('Less', [r.op('Abs', [x]), like(r, 0.5)]), near, r.op('Log', [r.op('Add', [x, one])])]);
  },
  CastLike(r) {
    const type = r.element(1);
    if (r.knownElement(0) === type) return r.node.input();
    return r.op('Cast', [r.node.input()], { to: elementCode(type) });
  },
  /** Between integers of one width, a Cast keeps the bits. */
  BitCast(r) {
    const [from, to] = [r.element(), r.types.element(r.node.output())];
    if (to && (from === to || (isInteger(from) && isInteger(to)))) return r.cast(r.node.input(), from, to);
    return r.refuse('no older operator reads the bits of one type as another');
  },
  Clip(r) {
    const [, min, max] = r.node.inputs;
    const raised = min ? r.op('Max', [r.node.input(), min]) : r.node.input();
    return max ? r.op('Min', [raised, max]) : raised;
  },
  Max: extreme('Greater'),
  Min: extreme('Less'),
  Sum: sum,
  Mean: (r) => r.op('Div', [sum(r), like(r, r.node.inputs.length)]),
  /** Gemm of any rank but 2. */
  Gemm(r) {
    const rank = r.rank();
    const scaled = (x: Value, name: string): Value =>
      r.number(name) === 1 ? x : r.op('Mul', [x, like(r, r.number(name))]);
    const swapLast = range(0, rank).map((axis) => (axis < rank - 2 ? axis : 2 * rank - 3 - axis));
    const a = r.number('transA') && rank > 1 ? r.transpose(r.node.input(0), swapLast) : r.node.input(0);
    const b = r.number('transB') ? r.transpose(r.node.input(1), [1, 0]) : r.node.input(1);
    const product = scaled(r.op('MatMul', [a, b]), 'alpha');
    const c = r.node.inputs[2];
    return c && r.number('beta') ? r.op('Add', [product, scaled(c, 'beta')]) : product;
  },
};
