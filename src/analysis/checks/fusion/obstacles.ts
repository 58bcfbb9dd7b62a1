/** What keeps ONNX Runtime's CPU provider from making an integer kernel of a layer. Tests compare this with the runtime. */
import { constantOf } from '../../../ir/edit';
import { limitsOf } from '../../../ir/element-type';
import { Rounding } from '../../../ir/linear-quantization';
import type { Node } from '../../../ir/node';
import { operatorOf, weightSlotOf } from '../../../ops/operators';
import { clipBounds } from '../../clip-bounds';
import { parameterValues } from '../../quantization/parameter-values';
import { quantizationsAt, type Quantization } from '../../quantization/parameters';
import { isEightBit } from '../qdq';
import { ifReadable } from '../reading';
import { staysSigned, type Layer, type Obstacle } from './layer';

/** The runtime may fuse such a layer all the same, and then stop or compute wrong values. */
export const DANGERS: readonly Obstacle[] = [
  ({ input }) =>
    input.granularity !== 'tensor' &&
    'its input has several scales, on which ONNX Runtime may stop; quantize it per tensor',
  ({ weight }) =>
    weight.granularity === 'block' &&
    'its weight has scales by block, on which ONNX Runtime may stop; quantize it per channel',
  ({ node, weight, types }) => {
    const { outputAxis = 0 } = weightSlotOf(node) ?? {};
    const rank = types.shape(weight.data)?.length;
    const axis = outputAxis >= 0 ? outputAxis : rank && rank + outputAxis;
    const isDirect = node.inputs[1]?.producer === weight.node;
    if (weight.granularity !== 'channel' || !isDirect || axis === undefined || weight.axis === axis) return undefined;
    return `its weight has scales along axis ${weight.axis}, not along the output channels, and ONNX Runtime may compute wrong values from them; quantize it along axis ${axis}`;
  },
];

/** The runtime leaves such a layer in float. Other hardware has rules of its own. */
export const HINDRANCES: readonly Obstacle[] = [
  ({ node }) => !operatorOf(node).kernel && `ONNX Runtime has no integer ${node.op}; leave it in float`,
  ({ input, types }) => {
    const type = types.element(input.scale) ?? 'float';
    return type !== 'float' && `its scales are ${type}, and integer kernels take float32; quantize the float32 model`;
  },
  inBias,
  ({ isGemm, input, weight }) =>
    isGemm &&
    !(input.zeroPoint && weight.zeroPoint) &&
    'an integer Gemm needs the zero points of its input and weight; store them even where they are 0',
  inReaders,
  inOutput,
  inSigns,
];

function inBias({ node, input, addend, bias, quantizers }: Layer): string | undefined {
  if (!addend) return undefined;
  if (bias && bias.type !== 'int32') return `its bias is ${bias.type}; quantize it to int32`;
  // The runtime quantizes a stored float vector itself, where a Q follows the layer. A Conv needs that Q anyway.
  const isQuantizedAtLoad = constantOf(addend)?.dims.length === 1 && (quantizers.length > 0 || node.is('Conv'));
  if (!bias && !isQuantizedAtLoad) return 'its bias is in float; quantize it to int32';
  if (node.is('Conv') && !constantOf(input.scale))
    return 'it has a bias, and the scale of its input is not constant; quantize it statically';
  const hasFactor = (node.float('alpha') ?? 1) !== 1 || (node.float('beta') ?? 1) !== 1;
  return hasFactor ? 'it has a bias, and alpha or beta is not 1; fold them into the weight and the bias' : undefined;
}

/** An integer kernel has one output. A product's may be float, but a convolution's must be quantized. */
function inReaders({ node, result, quantizers }: Layer): string | undefined {
  if (quantizers.length === 0)
    return node.is('Conv') ? 'no QuantizeLinear follows it; quantize its output too' : undefined;
  if (result.isOutput || quantizers.length < result.readers.size)
    return 'its output is also read in float; let every reader take it from the Q/DQ pair';
  return quantizers.length > 1 ? 'several QuantizeLinear nodes read its output; let all readers share one' : undefined;
}

function inOutput(layer: Layer): string | undefined {
  const written = writtenBy(layer);
  if (!written?.type) return undefined;
  if (!isEightBit(written)) return `its output is quantized to ${written.type}; give it the type of the input`;
  if (written.granularity !== 'tensor') return 'its output has several scales; quantize it per tensor';
  const clamp = layer.clamps.find((node) => cutsInto(written, node));
  if (!clamp) return undefined;
  return clamp.is('Relu')
    ? 'the Relu after it cannot fold into a Q that has room for negative values; quantize its output asymmetrically'
    : 'the Clip after it cannot fold into a Q whose range goes beyond its bounds; quantize its output within them';
}

/** On x86 the runtime fuses only uint8 activations. It converts an int8 Q/DQ pair to uint8 if the pair has one reader. */
function inSigns(layer: Layer): string | undefined {
  const written = writtenBy(layer);
  const [input, output] = [staysSigned(layer.input), written && staysSigned(written)];
  // Only Gemm also has a kernel for int8 throughout.
  if (layer.isGemm && input && output !== false && layer.weight.type === 'int8') return undefined;
  const side = input ? 'input' : output ? 'output' : undefined;
  return (
    side &&
    `on x86 its int8 ${side} needs a Q/DQ pair with a zero point and a single reader; quantize activations to uint8`
  );
}

function writtenBy({ quantizers: [quantizer], types }: Layer): Quantization | undefined {
  return quantizer && quantizationsAt(quantizer, types)[0];
}

/** Whether a Relu or Clip changes values that the Q would not have saturated anyway. */
function cutsInto(written: Quantization, clamp: Node): boolean {
  const bounds = ifReadable(() => clipBounds(clamp));
  const { scales, zeroPoints } = parameterValues(written, 1);
  const [scale, zeroPoint] = [scales?.[0], zeroPoints?.[0]];
  if (!bounds || !written.type || !scale || zeroPoint === undefined) return false;
  const [rounding, { min, max }] = [new Rounding(written.type), limitsOf(written.type)];
  return rounding.level(bounds.min, scale, zeroPoint) > min || rounding.level(bounds.max, scale, zeroPoint) < max;
}
