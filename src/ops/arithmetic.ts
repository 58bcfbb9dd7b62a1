/** Elementwise functions, reductions and random numbers. */
import { constantOf } from '../ir/edit';
import { labelled, qLinear, type Entries, type Operator } from './operator';

const arithmetic: Operator = { arithmetic: true, elementwise: true };
const homogeneous: Operator = { ...arithmetic, homogeneous: true };
const bounded: Operator = { normalizes: true, elementwise: true };
const clamp: Operator = { clamps: true, homogeneous: true, elementwise: true, freeBetweenPairs: true };
const caption: Operator['caption'] = (node) => [labelled('axes', node.ints('axes')?.join(', '))];

export const ARITHMETIC: Entries = {
  Add: { ...homogeneous, addends: 'all', kernel: qLinear('com.microsoft::QLinearAdd'), sign: '+' },
  Sum: {
    ...homogeneous,
    family: 'Add',
    addends: 'all',
    toKernelForm(node) {
      if (node.inputs.length === 2) node.op = 'Add';
      return node.is('Add');
    },
  },
  Sub: { ...homogeneous, addends: 'all', sign: '−' },
  Mul: {
    ...homogeneous,
    rectifies: ({ inputs }) => inputs[0] === inputs[1],
    kernel: qLinear('com.microsoft::QLinearMul'),
    sign: '×',
  },
  Div: { ...homogeneous, sign: '÷' },
  Pow: {
    ...homogeneous,
    rectifies: ({ inputs }) => constantOf(inputs[1])?.values()[0] === 2,
    hasSettings: true,
    sign: '^',
  },
  'Min Max': { ...homogeneous, addends: 'all' },
  'Neg Sqrt Reciprocal Mean': homogeneous,
  Abs: { ...homogeneous, rectifies: () => true },
  'Mod Exp Floor Ceil Round Less LessOrEqual Greater GreaterOrEqual Equal': arithmetic,
  Sign: { ...arithmetic, ...bounded },
  Log: { ...arithmetic, ...bounded, logarithm: true },
  ReduceLogSum: { logarithm: true },
  Clip: { ...arithmetic, ...clamp, hasSettings: true, addends: 'all' },
  Relu: clamp,
  LeakyRelu: { elementwise: true, kernel: qLinear('com.microsoft::QLinearLeakyRelu') },
  Sigmoid: { ...bounded, kernel: qLinear('com.microsoft::QLinearSigmoid') },
  'HardSigmoid Tanh Softsign Erf Atan': bounded,
  'Sin Cos': { ...bounded, periodic: true },
  Tan: { elementwise: true, periodic: true },
  'QuantizeLinear DequantizeLinear': { elementwise: true },
  Range: { arithmetic: true, fills: true, sizeInputs: [0, 1, 2] },
  'CumSum ReduceProd': { arithmetic: true },
  ReduceSum: { arithmetic: true, homogeneous: true, caption },
  'ReduceMax ReduceMin': { arithmetic: true, homogeneous: true, freeBetweenPairs: true, caption },
  ReduceMean: { homogeneous: true, caption },
  'ReduceL1 ReduceL2 ReduceSumSquare': { homogeneous: true, rectifies: () => true },
  'DFT STFT com.microsoft::Rfft': { fourier: true },
  'RandomNormal RandomNormalLike RandomUniform RandomUniformLike Bernoulli Multinomial': { random: true },
  // Random only in training mode.
  Dropout: { random: true, freeBetweenPairs: true, hasSettings: true },
};
