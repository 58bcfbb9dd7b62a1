import type { Node } from '../../ir/node';
import { elementTypeOf } from '../../onnx/codes';
import { shortElement } from './wording';

type Describe = (node: Node) => (string | false | undefined)[];

const several = (values: readonly number[] | undefined): string | undefined =>
  values?.some((value) => value !== 1) ? (new Set(values).size === 1 ? `${values[0]}` : values.join('×')) : undefined;
const named = (name: string, value: string | number | undefined): string | false =>
  value !== undefined && `${name} ${value}`;

const window: Describe = (node) => [
  node.ints('kernel_shape')?.join('×').replace(/^\d+$/, 'kernel $&'),
  named('stride', several(node.ints('strides'))),
  named('groups', several([node.int('group') ?? 1])),
];
const axis: Describe = (node) => [named('axis', node.int('axis'))];
const axes: Describe = (node) => [named('axes', node.ints('axes')?.join(', '))];
const mode: Describe = (node) => [node.string('mode')];
const recurrent: Describe = (node) => [named('hidden', node.int('hidden_size'))];

const DETAILS = new Map<string, Describe>(
  Object.entries({
    AveragePool: window,
    Cast: (node) => [node.int('to') !== undefined && `to ${shortElement(elementTypeOf(node.int('to')))}`],
    Concat: axis,
    Conv: window,
    ConvInteger: window,
    ConvTranspose: window,
    Einsum: (node) => [node.string('equation')],
    GRU: recurrent,
    LSTM: recurrent,
    MaxPool: window,
    Pad: mode,
    QLinearConv: window,
    RNN: recurrent,
    ReduceMax: axes,
    ReduceMean: axes,
    ReduceSum: axes,
    Resize: mode,
    Split: axis,
    Transpose: (node) => [node.ints('perm')?.join(' ')],
  } satisfies Record<string, Describe>),
);

/** The attributes that tell one use of an operator from another. */
export function attributeDetail(node: Node): string {
  return DETAILS.get(node.qualifiedOp)?.(node).filter(Boolean).join(', ') ?? '';
}

const SIGNS = new Map(Object.entries({ Add: '+', Sub: '−', Mul: '×', Div: '÷', Pow: '^' }));

/** The small constants among a node's inputs, by position, as in "× 0.5", "1 − x" or "[1, -1]". */
export function constantDetail(node: Node, constants: readonly (string | undefined)[]): string {
  const sign = SIGNS.get(node.qualifiedOp);
  const [left, right] = constants;
  if (sign && left && (right ?? !node.is('Add', 'Mul'))) return `${left} ${sign} ${right ?? 'x'}`;
  if (sign && (left ?? right)) return `${sign} ${left ?? right}`.replace('+ -', '− ');
  return constants.filter(Boolean).join(', ');
}
