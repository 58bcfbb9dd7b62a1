import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { isPlainLinear, operatorOf } from '../../../ops/operators';
import { isStatic } from '../../inference/fact';
import type { Types } from '../../inference/infer-types';
import { isDequantize, isQuantize } from '../../../ops/quantized';
import type { Quantization } from '../../quantization/parameters';
import { dequantizedBy, isEightBit } from '../qdq';
import { leadingValues } from '../reading';

/** A convolution or product whose input and weight both come from 8-bit integers. */
export interface Layer {
  node: Node;
  /** Also true for a MatMul and Add, which ONNX Runtime first makes one. */
  isGemm: boolean;
  input: Quantization;
  weight: Quantization;
  /** The bias as the layer reads it, and its parameters where it is quantized. */
  addend: Value | undefined;
  bias: Quantization | undefined;
  /** The Relu and Clip nodes between the layer and `result`. */
  clamps: Node[];
  result: Value;
  /** The Q nodes that read `result`. */
  quantizers: Node[];
  types: Types;
}

/** Says why the layer gets no integer kernel and what to do, or returns nothing if this obstacle is absent. */
export type Obstacle = (layer: Layer) => string | false | undefined;

/** How many nodes to look past. The limit also ends the search in a graph with a cycle. */
const MOST_STEPS = 8;

export function layerAt(node: Node, types: Types): Layer | undefined {
  const [x, w, b] = node.inputs;
  const [output] = node.outputs;
  if (!output || !isPlainLinear(node)) return undefined;
  const input = dequantizedBy(x, types);
  const weight = dequantizedBy(w?.producer?.is('Transpose') ? w.producer.inputs[0] : w, types);
  if (!isEightBit(input) || !isEightBit(weight)) return undefined;
  const sum = node.is('MatMul') ? biasAddedTo(node, types) : undefined;
  const addend = sum?.addend ?? b;
  const { value, passed: clamps } = past(sum?.output ?? output, 'clamps');
  const moved = past(value, 'hoistsQuantize').value;
  const result = isQuantize(moved.soleUser) ? moved : value;
  const quantizers = result.users.filter(isQuantize);
  const isGemm = node.is('Gemm') || sum !== undefined;
  return { node, isGemm, input, weight, addend, bias: dequantizedBy(addend, types), clamps, result, quantizers, types };
}

/** TensorRT quantizes inputs only, on purpose, and takes no unsigned or asymmetric input and no int32 bias. */
export function isPlacedForCpu({ input, bias }: Layer): boolean {
  return input.type === 'uint8' || bias?.type === 'int32' || Boolean(leadingValues(input.zeroPoint)?.[0]);
}

/** Whether an int8 activation reaches its reader as such on x86, where the runtime turns simple pairs into uint8. */
export function staysSigned({ type, data, zeroPoint }: Quantization): boolean {
  if (type !== 'int8') return false;
  const dequantized = isDequantize(data.soleUser) ? data.soleUser?.outputs[0] : undefined;
  if (!isQuantize(data.producer) || !dequantized || !zeroPoint) return true;
  return dequantized.readers.size + dequantized.returnedBy.length > 1;
}

/** Whether a Q takes a layer's result, at once or past a Relu or Clip. */
export function endsInQuantize({ outputs: [output] }: Node): boolean {
  return output !== undefined && isQuantize(past(output, 'clamps').value.soleUser);
}

/** The Add that joins a MatMul in a Gemm. With more axes than a matrix has, that takes fixed sizes. */
function biasAddedTo({ inputs, outputs: [product] }: Node, types: Types): { addend: Value; output: Value } | undefined {
  const add = product?.soleUser;
  const [addend, output] = add?.is('Add') ? [add.inputs.find((input) => input !== product), add.outputs[0]] : [];
  const [x, w, b] = [inputs[0], inputs[1], addend].map((value) => types.shape(value));
  if (!addend || !output || !x || w?.length !== 2 || b?.at(-1) !== w[1]) return undefined;
  const fits = x.length === 2 ? b?.length === 1 || b?.length === 2 : x.length > 2 && isStatic(x) && b?.length === 1;
  return fits ? { addend, output } : undefined;
}

function past(start: Value, property: 'clamps' | 'hoistsQuantize'): { value: Value; passed: Node[] } {
  const passed: Node[] = [];
  let value = start;
  for (
    let next = value.soleUser;
    next?.outputs[0] && operatorOf(next)[property] && passed.length < MOST_STEPS;
    next = value.soleUser
  ) {
    passed.push(next);
    value = next.outputs[0];
  }
  return { value, passed };
}
