/** Every operator that knows about quantization, and which of its slots hold data, scales and zero points. */
import { constantOf } from '../ir/edit';
import { isElementType, type ElementType } from '../ir/element-type';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import { elementTypeOf } from '../onnx/codes';
import { weightSlotOf } from './operators';

/**
 * `quantize` and `dequantize` only convert. `integer` computes on quantized inputs; `dynamic` quantizes its float
 * input itself and then does; `weight-only` unpacks stored weights and computes in float.
 */
export type OperatorKind = 'quantize' | 'dequantize' | 'integer' | 'dynamic' | 'weight-only';

/** One quantized tensor that a node reads or writes. */
export interface Operand {
  role: 'value' | 'input' | 'weight' | 'output';
  data: Value | undefined;
  /** The positions of its scale and zero point among the node's inputs. */
  scaleInput?: number;
  zeroPointInput?: number;
  /** The node works out the parameters on each run, and gives them as its further outputs. */
  measured?: boolean;
  /** The axis that the parameters follow when there are several. */
  axis?: number;
  blockSize?: number;
  /** Where the operator fixes the type, or packs it into another. */
  type?: ElementType;
  /** The type when nothing else tells. */
  defaultType?: ElementType;
  /** The zero point when none is given, if not 0. */
  defaultZeroPoint?: number;
  /** The number of weights, where the stored tensor is packed. */
  unpackedSize?: number;
  /** Their shape, where the stored tensor's own does not tell. */
  unpackedShape?: readonly number[];
  /** What the scales are when they are stored as plain bytes. */
  scaleType?: ElementType;
  /** The numbers are reordered for a kernel, so their positions do not say which scale is theirs. */
  hasPrivateLayout?: boolean;
}

export interface QuantizedOperator {
  kind: OperatorKind;
  operands(node: Node): Operand[];
  /** The opset that brought a standard operator. */
  since?: number;
}

type Describe = (node: Node) => Operand;
type Extra = (node: Node) => Partial<Operand>;

const read =
  (role: Operand['role'], data: number, scaleInput?: number, zeroPointInput?: number, extra?: Extra): Describe =>
  (node) => ({ role, data: node.inputs[data], scaleInput, zeroPointInput, ...extra?.(node) });
const written =
  (role: Operand['role'], scaleInput?: number, zeroPointInput?: number, extra?: Extra): Describe =>
  (node) => ({ role, data: node.outputs[0], scaleInput, zeroPointInput, ...extra?.(node) });
/** Data, scale and zero point in a row, as most operators have them. */
const triple = (role: Operand['role'], first: number, extra?: Extra): Describe =>
  read(role, first, first + 1, first + 2, extra);
const result = (scale: number): Describe => written('output', scale, scale + 1);

function operator(kind: OperatorKind, ...operands: Describe[]): QuantizedOperator {
  return { kind, operands: (node) => operands.map((describe) => describe(node)) };
}

const along = (axis: number) => (): Partial<Operand> => ({ axis });
const layout: Extra = (node) => ({ axis: node.int('axis') ?? 1, blockSize: node.int('block_size') || undefined });
const quantizeTarget: Extra = (node) => ({
  ...layout(node),
  type: node.int('output_dtype') ? elementTypeOf(node.int('output_dtype')) : undefined,
  defaultType: 'uint8',
});
const fixed =
  (type: ElementType): Extra =>
  (node) => ({ ...layout(node), type });
const lastAxisBlocks =
  (type: ElementType, size: number, measured: boolean): Extra =>
  (node) => ({ type, measured, axis: node.int('axis') ?? -1, blockSize: node.int('block_size') ?? size });

/** Unsigned codes packed into bytes, centred on half their range. */
function packed(bits: number, unpackedSize: number | undefined): Partial<Operand> {
  const type = `uint${bits}`;
  return { type: isElementType(type) ? type : undefined, defaultZeroPoint: 2 ** (bits - 1), unpackedSize };
}

const matrixBlocks: Extra = (node) => ({
  ...packed(node.int('bits') ?? 4, (node.int('K') ?? 0) * (node.int('N') ?? 0) || undefined),
  unpackedShape: [node.int('N') ?? 0, node.int('K') ?? 0],
  axis: 1,
  blockSize: node.int('block_size'),
  hasPrivateLayout: Boolean(node.inputs[4] ?? node.int('weight_prepacked')),
});
const tableBlocks: Extra = (node) => {
  const table = constantOf(node.inputs[0]);
  const bits = node.int('bits') ?? 4;
  return {
    ...(table?.type === 'uint8' && packed(bits, (table.size * 8) / bits)),
    axis: node.int('quantize_axis') ?? 1,
    blockSize: node.int('block_size') ?? 128,
  };
};
const expertWeights: Extra = (node) => ({
  ...packed(node.int('expert_weight_bits') ?? 4, undefined),
  // Experts, outputs, inputs: a scale serves an output, or a block of its inputs.
  axis: node.int('block_size') ? 2 : 1,
  blockSize: node.int('block_size') || undefined,
  hasPrivateLayout: true,
});
/** Directions, inputs, gates: a scale serves a direction, or one column of it. */
const recurrent = (data: number, scale: number): Describe =>
  read('weight', data, scale, scale + 1, (node) => ({
    axis: constantOf(node.inputs[scale])?.dims.length === 1 ? 0 : -1,
  }));
const microscaled =
  (measured: boolean): Extra =>
  (node) => ({ ...lastAxisBlocks('float8e4m3fn', 32, measured)(node), scaleType: 'float8e8m0' });

const QUANTIZE = operator('quantize', written('value', 1, 2, quantizeTarget));
const DEQUANTIZE = operator('dequantize', triple('value', 0, layout));
const CONV = operator('integer', triple('input', 0), triple('weight', 3, along(0)), result(6));
const UNARY = operator('integer', triple('input', 0), result(3));
const BINARY = operator('integer', triple('input', 0), triple('input', 3), result(6));

const STANDARD: Record<string, QuantizedOperator> = {
  QuantizeLinear: { ...QUANTIZE, since: 10 },
  DequantizeLinear: { ...DEQUANTIZE, since: 10 },
  DynamicQuantizeLinear: {
    ...operator('quantize', (node) => ({ role: 'value', data: node.outputs[0], type: 'uint8', measured: true })),
    since: 11,
  },
  QLinearConv: { ...CONV, since: 10 },
  QLinearMatMul: {
    ...operator('integer', triple('input', 0, along(-2)), triple('weight', 3, along(-1)), result(6)),
    since: 10,
  },
  ConvInteger: {
    ...operator('integer', read('input', 0, undefined, 2), read('weight', 1, undefined, 3, along(0))),
    since: 10,
  },
  MatMulInteger: {
    ...operator('integer', read('input', 0, undefined, 2, along(-2)), read('weight', 1, undefined, 3, along(-1))),
    since: 10,
  },
};

const MICROSOFT: Record<string, QuantizedOperator> = {
  QuantizeLinear: QUANTIZE,
  DequantizeLinear: DEQUANTIZE,
  QLinearConv: CONV,
  QLinearAdd: BINARY,
  QLinearMul: BINARY,
  QLinearAveragePool: UNARY,
  QLinearGlobalAveragePool: UNARY,
  QLinearLeakyRelu: UNARY,
  QLinearReduceMean: UNARY,
  QLinearSigmoid: UNARY,
  QLinearSoftmax: UNARY,
  QLinearWhere: operator('integer', triple('input', 1), triple('input', 4), result(7)),
  QLinearConcat: {
    kind: 'integer',
    operands: (node) => [
      ...node.inputs.flatMap((_, index) => (index % 3 === 2 ? [triple('input', index)(node)] : [])),
      result(0)(node),
    ],
  },
  QGemm: {
    kind: 'integer',
    operands: (node) =>
      [
        triple('input', 0),
        triple('weight', 3, () => ({ axis: weightSlotOf(node)?.outputAxis })),
        // Without an output scale the result is float.
        ...(node.inputs[7] ? [result(7)] : []),
      ].map((describe) => describe(node)),
  },
  QAttention: operator('integer', read('input', 0, 3, 6), read('weight', 1, 4, 7, along(-1))),
  MatMulInteger16: operator('integer', read('input', 0), read('weight', 1)),
  MatMulIntegerToFloat: operator('integer', read('input', 0, 2, 4), read('weight', 1, 3, 5, along(-1))),
  DynamicQuantizeMatMul: operator('dynamic', triple('weight', 1, along(-1))),
  DynamicQuantizeLSTM: operator('dynamic', recurrent(1, 8), recurrent(2, 10)),
  MatMulNBits: operator('weight-only', triple('weight', 1, matrixBlocks)),
  GatherBlockQuantized: operator('weight-only', read('weight', 0, 2, 3, tableBlocks)),
  QEmbedLayerNormalization: operator(
    'weight-only',
    ...[2, 3, 4, 5, 6].map((index) => read('weight', index, index + 6, index + 11)),
  ),
  QMoE: operator(
    'weight-only',
    ...[2, 5, 8].map((index, layer) => read('weight', index, index + 1, 11 + layer, expertWeights)),
  ),
};

const TENSORRT: Record<string, QuantizedOperator> = {
  TRT_FP8QuantizeLinear: operator('quantize', written('value', 1, 2, fixed('float8e4m3fn'))),
  TRT_FP8DequantizeLinear: operator('dequantize', read('value', 0, 1, 2, fixed('float8e4m3fn'))),
  TRT_INT4QuantizeLinear: operator('quantize', written('value', 1, 2, fixed('int4'))),
  TRT_INT4DequantizeLinear: operator('dequantize', read('value', 0, 1, 2, fixed('int4'))),
  TRT_FP4DynamicQuantize: operator('quantize', written('value', 1, undefined, lastAxisBlocks('float4e2m1', 16, true))),
  // Stands for a whole Q/DQ pair on a weight that is still stored in float.
  TRT_FP4QDQ: operator('dequantize', read('value', 0, undefined, undefined, lastAxisBlocks('float4e2m1', 16, true))),
  TRT_MXFP8DynamicQuantize: operator('quantize', written('value', undefined, undefined, microscaled(true))),
  // TensorRT gives it the scales; Transformer Engine has it measure them.
  TRT_MXFP8QuantizeLinear: operator('quantize', (node) =>
    written('value', node.inputs[1] && 1, undefined, microscaled(!node.inputs[1]))(node),
  ),
  TRT_MXFP8DequantizeLinear: operator('dequantize', read('value', 0, 1, undefined, microscaled(false))),
};

const DOMAINS = new Map(
  Object.entries({
    // Some exporters leave TensorRT's operators in the standard domain.
    '': { ...STANDARD, ...TENSORRT },
    'com.microsoft': MICROSOFT,
    trt: { ...TENSORRT, QuantizeLinear: QUANTIZE, DequantizeLinear: DEQUANTIZE },
  }).map(([domain, operators]) => [domain, new Map(Object.entries(operators))]),
);

export function quantizedOperator(node: Node | undefined): QuantizedOperator | undefined {
  return node && DOMAINS.get(node.domain)?.get(node.op);
}

export function isQuantize(node: Node | undefined): boolean {
  return quantizedOperator(node)?.kind === 'quantize';
}

export function isDequantize(node: Node | undefined): boolean {
  return quantizedOperator(node)?.kind === 'dequantize';
}

/** It hands on the same numbers, at most in another type. */
export function onlyConverts(node: Node): boolean {
  return isQuantize(node) || isDequantize(node) || node.is('Cast', 'Identity');
}

/** Whether an input is the scale of a quantized tensor. */
export function isScale(node: Node, input: number): boolean {
  const operands = quantizedOperator(node)?.operands(node) ?? [];
  return operands.some(({ scaleInput }) => scaleInput === input);
}
