/** Elementwise functions, reductions and random numbers. */
import { labelled, qLinear, type Entries, type Operator } from './operator';

const arithmetic: Operator = { arithmetic: true, elementwise: true };
const bounded: Operator = { normalizes: true, elementwise: true };
const clamp: Operator = { clamps: true, elementwise: true, freeBetweenPairs: true };
const caption: Operator['caption'] = (node) => [labelled('axes', node.ints('axes')?.join(', '))];

export const ARITHMETIC: Entries = {
  Add: { ...arithmetic, addends: 'all', kernel: qLinear('com.microsoft::QLinearAdd'), sign: '+' },
  Sum: {
    ...arithmetic,
    family: 'Add',
    addends: 'all',
    toKernelForm(node) {
      if (node.inputs.length === 2) node.op = 'Add';
      return node.is('Add');
    },
  },
  Sub: { ...arithmetic, addends: 'all', sign: '−' },
  Mul: { ...arithmetic, kernel: qLinear('com.microsoft::QLinearMul'), sign: '×' },
  Div: { ...arithmetic, sign: '÷' },
  Pow: { ...arithmetic, hasSettings: true, sign: '^' },
  'Min Max': { ...arithmetic, addends: 'all' },
  'Mod Neg Abs Sqrt Reciprocal Exp Floor Ceil Round Mean Less LessOrEqual Greater GreaterOrEqual Equal': arithmetic,
  'Sign Log': { ...arithmetic, ...bounded },
  Clip: { ...arithmetic, ...clamp, hasSettings: true, addends: 'all' },
  Relu: clamp,
  LeakyRelu: { elementwise: true, kernel: qLinear('com.microsoft::QLinearLeakyRelu') },
  Sigmoid: { ...bounded, kernel: qLinear('com.microsoft::QLinearSigmoid') },
  'HardSigmoid Tanh Softsign Erf Sin Cos Atan': bounded,
  'QuantizeLinear DequantizeLinear': { elementwise: true },
  Range: { arithmetic: true, sizeInputs: [0, 1, 2] },
  'CumSum ReduceProd': { arithmetic: true },
  ReduceSum: { arithmetic: true, caption },
  'ReduceMax ReduceMin': { arithmetic: true, freeBetweenPairs: true, caption },
  ReduceMean: { caption },
  'RandomNormal RandomNormalLike RandomUniform RandomUniformLike Bernoulli Multinomial': { random: true },
  // Random only in training mode.
  Dropout: { random: true, freeBetweenPairs: true, hasSettings: true },
};
