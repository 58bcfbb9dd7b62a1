/** A layer whose input and weight are both quantized is meant to become one integer kernel. */
import { limitsOf } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import type { Types } from '../../inference/infer-types';
import { isQuantize } from '../../quantization/operators';
import { quantizationsAt, type Quantization } from '../../quantization/parameters';
import { dequantizedBy, isEightBit, outputChannelAxis } from '../qdq';
import { leadingValues } from '../reading';
import { called, type Finding, type Subject } from '../rule';

interface Layer {
  node: Node;
  input: Quantization;
  weight: Quantization;
  bias: Quantization | undefined;
  types: Types;
}

/** Each gives the cause and the next step, or nothing. */
const OBSTACLES: ((layer: Layer) => string | undefined)[] = [
  ({ input }) =>
    input.granularity === 'tensor'
      ? undefined
      : 'its input has several scales, on which ONNX Runtime may stop; quantize it per tensor',
  ({ node, weight, types }) => {
    const axis = outputChannelAxis(node, types.shape(weight.data)?.length);
    if (weight.granularity !== 'channel' || axis === undefined || weight.axis === axis) return undefined;
    return `its weight has scales along axis ${weight.axis}, not along the output channels, and ONNX Runtime may compute wrong values from them; quantize it along axis ${axis}`;
  },
  (layer) => {
    const { node, bias } = layer;
    if (!node.is('Conv', 'Gemm') || !isForCpu(layer) || !bias || bias.type === 'int32') return undefined;
    return `its bias is ${bias.type}; quantize it to int32`;
  },
  (layer) => (layer.node.is('Conv') && isForCpu(layer) ? outputObstacle(layer) : undefined),
];

export function* fusion({ uses, types }: Subject): Iterable<Finding> {
  for (const { node } of uses) {
    if (!node.is('Conv', 'Gemm', 'MatMul')) continue;
    const [input, weight, bias] = node.inputs.map((value) => dequantizedBy(value, types));
    if (!isEightBit(input) || !isEightBit(weight)) continue;
    const obstacle = OBSTACLES.map((find) => find({ node, input, weight, bias, types })).find(Boolean);
    if (!obstacle) continue;
    const message = `${called(node)} will not fuse with its Q/DQ into a working integer kernel, because ${obstacle}.`;
    yield { code: 'will-not-fuse', node, message };
  }
}

/** TensorRT quantizes inputs only, on purpose, and takes neither unsigned inputs nor an int32 bias. */
function isForCpu({ input, bias }: Layer): boolean {
  return input.type === 'uint8' || bias?.type === 'int32';
}

/** ONNX Runtime's integer convolution can only write integers. */
function outputObstacle({ node, types }: Layer): string | undefined {
  const clamp = node.outputs[0]?.soleUser;
  const output: Value | undefined = clamp?.is('Relu', 'Clip') ? clamp.outputs[0] : node.outputs[0];
  const quantizer = output?.users.find(isQuantize);
  if (!output || !quantizer) return 'no QuantizeLinear follows it; quantize its output too';
  if (output.isOutput || !output.users.every(isQuantize))
    return 'its output is also read in float; let every reader take it from the Q/DQ pair';
  const [written] = quantizationsAt(quantizer, types);
  if (!clamp?.is('Relu') || !isEightBit(written) || !written.type) return undefined;
  const zero = written.zeroPoint ? leadingValues(written.zeroPoint)?.[0] : 0;
  if (zero === undefined || zero === limitsOf(written.type).min) return undefined;
  return 'the Relu after it cannot fold into a Q that has room for negative values; quantize its output asymmetrically';
}
