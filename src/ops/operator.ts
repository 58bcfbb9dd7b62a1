/** What an entry can say about an operator. Everything is optional: an unknown operator has the empty entry. */
import type { Attribute } from '../ir/attribute';
import type { Model } from '../ir/model';
import type { Node, Slots } from '../ir/node';
import type { Tensor } from '../ir/tensor';
import type { Dim, Shape } from '../ir/value-type';
import type { Pairing } from './pairing';

export type LayerKind = 'convolution' | 'product' | 'recurrent' | 'attention' | 'embedding' | 'other';

/** An input that holds a weight. Negative axes count from the end. */
export interface WeightSlot {
  index: number;
  /** The weight's axis of output channels. */
  outputAxis: number;
  /** The weight's axis of input channels, along which it is summed. */
  inputAxis?: number;
  /** The axis of the data input that holds those input channels. */
  dataAxis?: number;
}

/** ONNX Runtime's CPU kernel for the operator between DequantizeLinear and QuantizeLinear. */
export interface IntegerKernel {
  /** The QLinear operator. */
  op: string;
  /**
   * Orders its inputs, given the values, scale and zero point of each input and the scale and zero point of the
   * output; undefined if it cannot express the node. Without this, the quantizer does not aim for the kernel.
   */
  arrange?: (inputs: Slots[], output: Slots, node: Node) => Slots | undefined;
  /** Set on the QLinear node, or removed from it where undefined. */
  attributes?: Record<string, Attribute | undefined>;
  /** Whether the runtime would use the kernel for this node and get it wrong. */
  isFaulty?: (node: Node) => boolean;
}

export type InputShapes = (index: number) => Shape | undefined;
/** Sizes to multiply. */
export type Factors = (Dim | undefined)[];

export interface Operator {
  /** The operator that does the same work in its plainest float form, where that is another one. */
  family?: string;
  kind?: LayerKind;
  /** The quantizer takes its weights. Forms that are already fused or quantized are only measured. */
  quantizable?: boolean;
  /** `isConstant` says which operands are weights, for an operator that can have them on any side. */
  weights?: (node: Node, isConstant: (index: number) => boolean) => WeightSlot[];
  /** The input with a bias, which becomes int32 beside integer weights. */
  bias?: number;
  /** Terms whose products add up to the count. */
  multiplyAdds?: (node: Node, input: InputShapes, output: Shape | undefined) => Factors[];

  kernel?: IntegerKernel;
  /** How its uint8 × int8 kernel pairs a weight of this shape. Undefined where that kernel cannot saturate. */
  pairing?: (node: Node, dims: readonly number[]) => Pairing | undefined;
  /** Why this layer cannot compute on integers, although its weights can be stored as such. */
  noKernel?: (node: Node, weight: { index: number; tensor: Tensor }) => string | undefined;
  /** Rewrites the node, if need be, into an equal form that has an integer kernel. True if it changed. */
  toKernelForm?: (node: Node, model: Model, input: InputShapes) => boolean;
  /** For a runtime's fused operator: the edit that spells it out around its plain layer, if there is one. */
  unfuse?: (node: Node, model: Model, input: InputShapes) => (() => void) | undefined;
  /** Whether it can run on quantized values as they are, so that its output shares its input's scale and zero point. */
  keepsQuantization?: (node: Node) => boolean;
  /** Runtimes drop a Q/DQ pair around it or fold it into one, although the quantizer does not count on that. */
  freeBetweenPairs?: boolean;
  /** ONNX Runtime copies a QuantizeLinear from behind it to before it. */
  hoistsQuantize?: boolean;

  /**
   * Its result holds only numbers of its inputs: all of the first input's, in place (`copy`), in another type (`cast`),
   * in another shape (`reshape`) or order (`transpose`); those at some positions (`select`); or ones from several
   * sources (`merge`). An operator that picks by comparing values, such as MaxPool, computes.
   */
  moves?: 'copy' | 'cast' | 'reshape' | 'transpose' | 'select' | 'merge';
  /** Each result depends only on the elements at the same position. */
  elementwise?: boolean;
  /** It only cuts values off at bounds. */
  clamps?: boolean;
  /** Sizes, positions and counts are worked out with it. */
  arithmetic?: boolean;
  /** Its result is of ordinary size, whatever goes in. */
  normalizes?: boolean;
  random?: boolean;
  /** Scaling its inputs scales its result, so that values which span decades still do. */
  homogeneous?: boolean;
  /** Whether it gives squares or absolute values. */
  rectifies?: (node: Node) => boolean;
  /** It is a Fourier transform. */
  fourier?: boolean;
  /** It takes the logarithm of its first input, or of sums of that. */
  logarithm?: boolean;
  /** Its input is an angle. */
  periodic?: boolean;

  /** Only its first input is data. The others are settings, such as scales or bounds. */
  hasSettings?: boolean;
  /** The inputs that are sizes or positions, though they may be floats. */
  sizeInputs?: readonly number[];
  /** The inputs that are coordinates, and that runtimes want in the same type as the data. */
  coordinateInputs?: readonly number[];
  /** The inputs, other than `bias`, that are only added or serve as bounds. */
  addends?: readonly number[] | 'all';
  /** The type of its first input has no bearing on the type of its result. */
  takesAnyType?: boolean;
  /** The size of its result follows from the values of an input, so a few numbers can make a large tensor. */
  fills?: boolean;
  /** It can make an image larger. */
  upsamples?: boolean;

  /** For the graph view: the attributes that tell one use from another, and the sign to write beside a constant. */
  caption?: (node: Node) => (string | false | undefined)[];
  sign?: string;
}

/** A key is a qualified operator name, or several with spaces between them. */
export type Entries = Record<string, Operator>;

/** The sizes of some axes as factors, which are unknown if the shape is. */
export function sizes(shape: Shape | undefined, start = 0, end?: number): Factors {
  return shape?.slice(start, end) ?? [undefined];
}

/** The QLinear operator that takes each input's values, scale and zero point, and then those of the output. */
export function qLinear(op: string): IntegerKernel {
  return { op, arrange: (inputs, output) => [...inputs.flat(), ...output] };
}

export function variableBias(node: Node): string | undefined {
  return node.inputs[2] && !node.inputs[2].tensor ? 'its bias is not constant' : undefined;
}

export function labelled(name: string, value: string | number | undefined): string | false {
  return value !== undefined && `${name} ${value}`;
}
