/**
 * For each operator, the gradient of one input given that of its result. They serve to weigh rounding errors, so a
 * pool or an interpolation may be close and not exact.
 */
import { attribute } from '../../ir/attribute';
import type { Node, Slots } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { GradientWriter } from './writer';

/** Undefined where the rule does not cover this use of the operator. */
type Rule = (writer: GradientWriter, node: Node, gradient: Value, input: number) => Value | undefined;

const { int, ints, string } = attribute;

const broadcasting =
  (rule: (writer: GradientWriter, node: Node, gradient: Value, input: number) => Value): Rule =>
  (w, node, gradient, input) =>
    w.unbroadcast(rule(w, node, gradient, input), node.input(input), node.output());

/** A central difference, which spares each elementwise function a formula of its own. */
const bySlope =
  (stepAt: (writer: GradientWriter, x: Value) => Value | number): Rule =>
  (w, node, gradient, input) => {
    if (input > 0) return undefined;
    const [x, step] = [node.input(), stepAt(w, node.input())];
    const [above, below] = ['Add', 'Sub'].map((op) => w.again(node, w.op(op, [x, step])));
    const width = typeof step === 'number' ? 2 * step : w.op('Add', [w.op('Mul', [step, 2]), 1e-30]);
    return w.op('Mul', [gradient, w.op('Div', [w.op('Sub', [above, below]), width])]);
  };

/** Runs the operator on the positions of its input's elements, to see where each of its results comes from. */
const bySelection: Rule = (w, node, gradient, input) => {
  if (input > 0) return undefined;
  const x = node.input();
  const end = w.op('Add', [w.cast(w.op('Size', [x]), 'float'), 1]);
  const positions = w.op('Reshape', [w.op('Range', [1, end, 1]), w.shape(x)]);
  const others = node.inputs.slice(1).map((other, at) => (node.is('Pad') && at === 1 ? undefined : other));
  const nearest = node.is('Resize') ? { mode: string('nearest'), antialias: undefined } : {};
  return w.scatter(gradient, w.cast(w.again(node, positions, nearest, others), 'int64'), x);
};

/** The gradient of a reduction with the axes that it dropped, so that it broadcasts against the input. */
function withKeptAxes(w: GradientWriter, node: Node, value: Value): Value {
  return node.int('keepdims') === 0
    ? w.op('Reshape', [value, w.shape(w.again(node, node.input(), { keepdims: int(1) }))])
    : value;
}

const bySpreading: Rule = (w, node, gradient) => {
  const share = node.is('ReduceSum') ? 1 : w.ratio(node.output(), node.input());
  return w.op('Expand', [w.op('Mul', [withKeptAxes(w, node, gradient), share]), w.shape(node.input())]);
};

/** Of (x − mean) / deviation · gain along `axes`, or of x / root mean square · gain. */
function normalization(
  w: GradientWriter,
  node: Node,
  gradient: Value,
  gain: Value,
  axes: number[],
  centres: boolean,
): Value {
  const centred = (value: Value): Value => (centres ? w.op('Sub', [value, w.mean(value, axes)]) : value);
  const x = centred(node.input());
  const variance = w.op('Add', [w.mean(w.op('Mul', [x, x]), axes), node.float('epsilon') ?? 1e-5]);
  const scaled = w.op('Mul', [gradient, gain]);
  const along = w.op('Mul', [x, w.op('Div', [w.mean(w.op('Mul', [scaled, x]), axes), variance])]);
  return w.op('Div', [w.op('Sub', [centred(scaled), along]), w.op('Sqrt', [variance])]);
}

function axesFrom(w: GradientWriter, node: Node, first: number): number[] | undefined {
  const count = first < 0 ? -first : (w.types.shape(node.input())?.length ?? NaN) - first;
  return count > 0 ? Array.from({ length: count }, (_, at) => at - count) : undefined;
}

const overLastAxes: Rule = (w, node, gradient, input) => {
  const axes = input === 0 ? axesFrom(w, node, node.int('axis') ?? -1) : undefined;
  return axes && normalization(w, node, gradient, node.input(1), axes, node.is('LayerNormalization'));
};

const convolution: Rule = (w, node, gradient, input) => {
  const kernel = node.inputs[1]?.tensor?.dims.slice(2);
  if (input > 0 || !kernel) return undefined;
  const [dilations, strides] = ['dilations', 'strides'].map((name) => node.ints(name) ?? kernel.map(() => 1));
  const shared = { group: int(node.int('group') ?? 1), dilations: ints(dilations!), strides: ints(strides!) };
  const same = kernel.map((size, axis) =>
    node.string('auto_pad')?.startsWith('SAME') ? ((size - 1) * dilations![axis]!) >> 1 : 0,
  );
  const pads = node.ints('pads') ?? [...same, ...same];
  const isPlain = node.is('Conv');
  const full = isPlain
    ? w.op('ConvTranspose', [gradient, node.input(1)], shared)
    : w.op('Conv', [gradient, node.input(1)], { ...shared, pads: ints(pads) });
  // A stride may leave the last elements unread, so the result is cut or padded to the input's size.
  const start = [0, 0, ...kernel.map((_, axis) => (isPlain ? -pads[axis]! : 0))];
  const end = w.op('Sub', [w.op('Sub', [w.shape(node.input()), w.shape(full)]), start]);
  return w.op('Pad', [full, w.op('Concat', [start, end], { axis: int(0) })]);
};

const RULES: Record<string, Rule> = {
  'Identity Dropout Cast': (_, __, gradient) => gradient,
  'Add Sum Expand': broadcasting((_, __, gradient) => gradient),
  'Sub Neg': broadcasting((w, node, gradient, input) =>
    input === node.inputs.length - 1 ? w.op('Neg', [gradient]) : gradient,
  ),
  Mul: broadcasting((w, node, gradient, input) => w.op('Mul', [gradient, node.input(1 - input)])),
  Div: broadcasting((w, node, gradient, input) => {
    const quotient = w.op('Div', [gradient, node.input(1)]);
    return input === 0 ? quotient : w.op('Neg', [w.op('Mul', [quotient, node.output()])]);
  }),
  Where: broadcasting((w, node, gradient, input) =>
    w.op('Where', [node.input(), ...(input === 1 ? [gradient, 0] : [0, gradient])]),
  ),
  'Min Max': broadcasting((w, node, gradient, input) =>
    w.op('Where', [w.op('Equal', [node.input(input), node.output()]), gradient, 0]),
  ),
  Relu: (w, node, gradient) => w.op('Mul', [gradient, w.op('Sign', [node.output()])]),
  ['Clip LeakyRelu PRelu Elu Selu Celu Sigmoid HardSigmoid HardSwish Swish Tanh Erf Gelu Mish Softplus Softsign Exp Abs Sin Cos ' +
  'BatchNormalization com.microsoft::Gelu com.microsoft::FastGelu com.microsoft::BiasGelu com.microsoft::QuickGelu']:
    bySlope(() => 0.01),
  // These end at zero, so the step must not cross it.
  'Sqrt Log Reciprocal Pow': bySlope((w, x) => w.op('Mul', [x, 0.01])),

  'Reshape Flatten Squeeze Unsqueeze': (w, node, gradient) =>
    w.op('Reshape', [gradient, w.shape(node.input())], { allowzero: int(1) }),
  Transpose(w, node, gradient) {
    const order = node.ints('perm');
    return w.op('Transpose', [gradient], { perm: order && ints(order.map((_, axis) => order.indexOf(axis))) });
  },
  'Slice Gather GatherElements GatherND Pad Tile DepthToSpace SpaceToDepth Resize Trilu': bySelection,
  Concat(w, node, gradient, input) {
    const axis = [node.int('axis') ?? 0];
    const lengths = node.inputs.slice(0, input + 1).map((part) => w.op('Gather', [w.shape(part!), axis]));
    const end = lengths.reduce((sum, length) => w.op('Add', [sum, length]));
    return w.op('Slice', [gradient, w.op('Sub', [end, lengths.at(-1)]), end, axis]);
  },

  'ReduceSum ReduceMean GlobalAveragePool': bySpreading,
  ReduceL2: (w, node, gradient) =>
    w.op('Mul', [node.input(), withKeptAxes(w, node, w.op('Div', [gradient, w.op('Max', [node.output(), 1e-30])]))]),
  'ReduceMax ReduceMin GlobalMaxPool': (w, node, gradient) =>
    w.op('Where', [
      w.op('Equal', [node.input(), withKeptAxes(w, node, node.output())]),
      withKeptAxes(w, node, gradient),
      0,
    ]),
  AveragePool: (w, node, gradient) =>
    w.op('Resize', [
      w.op('Mul', [gradient, w.ratio(node.output(), node.input())]),
      undefined,
      undefined,
      w.shape(node.input()),
    ]),
  MaxPool(w, node, gradient) {
    const [, positions] = w.node('MaxPool', node.inputs, 2, {
      ...Object.fromEntries(node.attributes),
      storage_order: undefined,
    });
    return w.scatter(gradient, w.op('Add', [positions, [1]]), node.input());
  },

  Softmax(w, node, gradient) {
    const weighted = w.op('Mul', [gradient, node.output()]);
    return w.op('Sub', [weighted, w.op('Mul', [node.output(), w.sum(weighted, [node.int('axis') ?? -1])])]);
  },
  LogSoftmax: (w, node, gradient) =>
    w.op('Sub', [gradient, w.op('Mul', [w.op('Exp', [node.output()]), w.sum(gradient, [node.int('axis') ?? -1])])]),
  'LayerNormalization RMSNormalization SimplifiedLayerNormalization': overLastAxes,
  InstanceNormalization(w, node, gradient, input) {
    const axes = input === 0 ? axesFrom(w, node, 2) : undefined;
    return axes && normalization(w, node, gradient, w.op('Unsqueeze', [node.input(1), axes]), axes, true);
  },

  MatMul(w, node, gradient, input) {
    const [left, right] = [node.input(0), node.input(1)];
    if ([left, right].some((operand) => w.types.shape(operand)?.length === 1)) return undefined;
    // The runtime's own operator reads a weight transposed without making a copy of it.
    const product =
      input === 0
        ? w.op('com.microsoft::FusedMatMul', [gradient, right], { transB: int(1) })
        : w.op('com.microsoft::FusedMatMul', [left, gradient], { transA: int(1) });
    return input === 0 && w.types.shape(right)?.length === 2
      ? product
      : w.unbroadcast(product, node.input(input), node.output(), 2);
  },
  Gemm: (w, node, gradient, input) =>
    input > 0 || node.int('transA')
      ? undefined
      : w.op('Gemm', [gradient, node.input(1)], {
          alpha: node.attributes.get('alpha'),
          transB: int(node.int('transB') ? 0 : 1),
        }),
  'Conv ConvTranspose': convolution,
};

const BY_OPERATOR = new Map(
  Object.entries(RULES).flatMap(([names, rule]) => names.split(' ').map((name) => [name, rule])),
);

/** `gradients` follow the node's outputs. Undefined where there is no rule. */
export function gradientOfInput(w: GradientWriter, node: Node, gradients: Slots, input: number): Value | undefined {
  if (node.is('Split')) {
    const parts = gradients.map((gradient, at) => gradient ?? w.op('ConstantOfShape', [w.shape(node.output(at))]));
    return w.op('Concat', parts, { axis: int(node.int('axis') ?? 0) });
  }
  const [first, ...others] = gradients;
  return first && !others.some(Boolean) ? BY_OPERATOR.get(node.qualifiedOp)?.(w, node, first, input) : undefined;
}
