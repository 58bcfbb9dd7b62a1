/** Finds the products that ONNX Runtime's CPU provider runs as uint8 × int8 on x86, and their int8 operand. */
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { roundHalfEven } from '../../ir/rounding';
import { elementCount, type Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';
import { largestPairSum, type Pairing } from '../../ops/pairing';
import { isQuantize, quantizedOperator } from '../../ops/quantized';
import { constantValues } from '../constants';
import type { Types } from '../inference/infer-types';
import { quantizationsAt, type Quantization } from '../quantization/parameters';
import { denseElements, type Elements } from '../weights/elements';
import { weightUnder } from '../weights/weight';
import { endsInQuantize, isPlacedForCpu, layerAt, staysSigned, type Layer } from './fusion/layer';
import { HINDRANCES } from './fusion/obstacles';
import { dequantizedBy, isEightBit } from './qdq';
import type { Subject } from './rule';

const SLAB = 1 << 18;

export interface SignedProduct {
  node: Node;
  /** Which input of the node is int8 in the kernel. */
  input: number;
  /** Absent for an activation, which may take any value. */
  weight?: PairedWeight;
}

export interface PairedWeight {
  source: Tensor;
  /** The int8 numbers that the kernel gets, in the layout of `source`. */
  codes: Elements;
  pairing: Pairing;
}

export function signedProducts({ model, uses, types, target, hardware }: Subject): SignedProduct[] {
  if (target && !target.runsHere) return [];
  const nodes = uses.map(({ node }) => node).filter((node) => operatorOf(node).pairing !== undefined);
  const layers = nodes.flatMap((node) => layerAt(node, types) ?? []);
  const areForCpu = hardware === 'cpu' || layers.some(isPlacedForCpu);
  const operands = [
    ...nodes.flatMap((node) => operandsOfKernel(node, types)),
    ...(areForCpu ? layers.flatMap(operandOfLayer) : []),
  ];
  const constants = operands.length > 0 ? constantValues(model) : new Set<Value>();
  const written = operands.flatMap(({ node, input, quantization }): SignedProduct[] => {
    const { data } = quantization;
    if (!constants.has(data)) return quantizedOperator(node) || staysSigned(quantization) ? [{ node, input }] : [];
    const weight = pairedWeight(node, input, quantization, types);
    return weight ? [{ node, input, weight }] : [];
  });
  return [...written, ...nodes.flatMap((node) => quantizedAtLoad(node, types) ?? [])];
}

/** The size of the first sum of two neighbours that is found above `bound`, among about the first `most` weights. */
export function pairSumAbove(bound: number, { codes, pairing }: PairedWeight, most = Infinity): number | undefined {
  const [rows = 0, ...row] = codes.dims;
  const width = elementCount(row);
  const step = 2 * Math.ceil(Math.min(SLAB, most) / (2 * width));
  for (let start = 0; start < rows && start * width < most; start += step) {
    const count = Math.min(step, rows - start);
    const sum = largestPairSum(codes.read(start * width, count * width), [count, ...row], pairing);
    if (sum > bound) return sum;
  }
  return undefined;
}

interface Operand {
  node: Node;
  input: number;
  quantization: Quantization;
}

/** An operator that scales its input as it runs makes it uint8. */
function operandsOfKernel(node: Node, types: Types): Operand[] {
  const all = quantizationsAt(node, types);
  if (all.some(({ role, type }) => role === 'input' && type !== 'uint8')) return [];
  return all
    .filter(({ role, type }) => role === 'weight' && type === 'int8')
    .map((quantization) => ({ node, input: node.inputs.indexOf(quantization.data), quantization }));
}

function operandOfLayer(layer: Layer): Operand[] {
  const { node, input, weight, addend } = layer;
  // Of two products that are added, the runtime makes only one a Gemm, and which is not known.
  const mayFuse = addend?.producer?.is('MatMul') || !HINDRANCES.some((find) => find(layer));
  const applies = weight.type === 'int8' && !staysSigned(input) && mayFuse;
  return applies ? [{ node, input: 1, quantization: weight }] : [];
}

/** The runtime folds a Transpose, and a Q of a float weight, as it loads. */
function pairedWeight(node: Node, input: number, quantization: Quantization, types: Types): PairedWeight | undefined {
  const transposes = [...new Set([node.inputs[input], quantization.data])].flatMap((value) =>
    value?.producer?.is('Transpose') ? value.producer : [],
  );
  const data = quantization.data.producer?.is('Transpose') ? quantization.data.producer.inputs[0] : quantization.data;
  const isFloat = isQuantize(data?.producer);
  const source = constantOf(isFloat ? data?.producer?.inputs[0] : data);
  if (!source || source.size === 0) return undefined;
  const { dims } = source;
  const orders = transposes.map((step) => step.ints('perm') ?? [...dims.keys()].reverse());
  const storedAxis = (axis: number): number => orders.reduce((at, order) => order[at] ?? at, axis);
  const pairing = operatorOf(node).pairing?.(
    node,
    dims.map((_, axis) => dims[storedAxis(axis)] ?? 0),
  );
  if (!pairing || (pairing.window && orders.length > 0) || !dims[storedAxis(pairing.axis)]) return undefined;

  const scaling = isFloat && data ? weightUnder({ ...quantization, data }, types)?.scaling : undefined;
  const codes: Elements | undefined = scaling
    ? { type: 'int8', dims, read: (start, count) => scaling.read(start, count).codes }
    : source.type === 'int8'
      ? denseElements(source)
      : undefined;
  return codes && { source, codes, pairing: { ...pairing, axis: storedAxis(pairing.axis) } };
}

/** The runtime itself quantizes the float weight of a Conv or Gemm between a DQ and a Q, with one scale and zero point. */
function quantizedAtLoad(node: Node, types: Types): SignedProduct | undefined {
  const [input, source] = [dequantizedBy(node.inputs[0], types), constantOf(node.inputs[1])];
  if (!node.is('Conv', 'Gemm') || source?.type !== 'float' || source.size === 0) return undefined;
  const pairing = operatorOf(node).pairing?.(node, source.dims);
  if (!pairing || !source.dims[pairing.axis] || !isEightBit(input) || staysSigned(input) || !endsInQuantize(node))
    return undefined;
  let all: Float32Array | undefined;
  const read = (start: number, count: number): Float32Array =>
    (all ??= overFullRange(source.floats())).subarray(start, start + count);
  return { node, input: 1, weight: { source, codes: { type: 'int8', dims: source.dims, read }, pairing } };
}

function overFullRange(values: Float32Array): Float32Array {
  const [min, max] = [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 0)];
  const scale = (max - min) / 255 || 1;
  const zeroPoint = roundHalfEven(-128 - min / scale);
  return values.map((value) => roundHalfEven(value / scale) + zeroPoint);
}
