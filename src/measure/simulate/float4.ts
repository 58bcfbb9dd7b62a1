/** The CPU provider has no float4 kernels, so NVFP4 is checked on a copy that computes the same numbers in float. */
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { cloneModel } from '../../ir/clone';
import { constantOf, replaceNode } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { FLOAT4_E2M1, FLOAT8_E4M3FN } from '../../ir/small-float';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { cast } from '../../passes/cast';

export const DYNAMIC_QUANTIZE = 'trt::TRT_FP4DynamicQuantize';

export const FLOAT4_NOTE =
  'The CPU has no float4 kernels, so these figures are simulated by a float model that rounds the same way; the file itself was not loaded.';

/** A DequantizeLinear of float4 blocks, whose scales come from another that applies the global scale. */
interface Float4Weight {
  node: Node;
  /** The type of its output. */
  element: ElementType;
  /** Adds nodes that give the same in float32. */
  inFloat(builder: Builder): Value;
}

export function holdsFloat4(model: Model): boolean {
  return float4Weights(model).length > 0;
}

/** Built from the quantized model's own bytes and connections, so a fault in either shows in the figures. */
export function simulateFloat4(quantized: Model): Model {
  const model = cloneModel(quantized);
  for (const weight of float4Weights(model)) {
    const builder = Builder.before(model, weight.node);
    const real = weight.inFloat(builder);
    replaceNode(model, weight.node, weight.element === 'float' ? real : cast(builder, real, weight.element));
  }
  return model;
}

function float4Weights(model: Model): Float4Weight[] {
  return [...model.graph.allNodes()].flatMap((node) => float4WeightAt(node) ?? []);
}

function float4WeightAt(node: Node): Float4Weight | undefined {
  const scaling = node.inputs[1]?.producer;
  if (!node.is('DequantizeLinear') || !node.int('block_size') || !scaling?.is('DequantizeLinear')) return undefined;
  const [stored, blockScales, globalScale] = [node.inputs[0], ...scaling.inputs].map(constantOf);
  if (!globalScale) return undefined;
  const element = globalScale.type;
  const quantizer = node.input().producer;
  if (quantizer?.is(DYNAMIC_QUANTIZE))
    return { node, element, inFloat: (builder) => rounded(builder, quantizer, node.input(1)) };
  if (stored?.type !== 'float4e2m1' || stored.dims.length !== 2 || !blockScales) return undefined;
  return {
    node,
    element,
    inFloat: (builder) => builder.constant('simulated', decoded(node, stored, blockScales, globalScale)),
  };
}

function decoded(dequantize: Node, stored: Tensor, blockScales: Tensor, globalScale: Tensor): Tensor {
  const blockSize = dequantize.int('block_size')!;
  const [down, across] = [0, -2].includes(dequantize.int('axis') ?? 1) ? [blockSize, 1] : [1, blockSize];
  const [rows = 0, columns = 0] = stored.dims;
  return Tensor.computed('float', stored.dims, () => {
    const [values, factor] = [stored.floats(), globalScale.numbers()[0]!];
    const scales = blockScales.floats().map((scale) => scale * factor);
    for (let row = 0; row < rows; row++) {
      const first = Math.floor(row / down) * blockScales.dims[1]!;
      for (let column = 0; column < columns; column++)
        values[row * columns + column]! *= scales[first + Math.floor(column / across)]!;
    }
    return values;
  });
}

/**
 * What TensorRT's dynamic quantizer and the dequantizer of its values do to an activation. The FP8 block scales are
 * made in the quantizer's stead, so that `scales`, their real values, can still be read.
 */
function rounded(builder: Builder, quantizer: Node, scales: Value): Value {
  const [input, globalScale] = [quantizer.input(0), quantizer.input(1)];
  const early = Builder.before(builder.model, quantizer);
  const op = (name: string, ...inputs: Value[]): Value => early.op(name, inputs);
  const number = (value: number): Value => early.constant('number', Tensor.scalar('float', value));
  const integers = (...values: number[]): Value => early.constant('integers', Tensor.vector('int64', values));

  const blocks = op('Reshape', cast(early, input, 'float'), integers(-1, quantizer.int('block_size') ?? 16));
  const exact = op('Div', op('ReduceMax', op('Abs', blocks), integers(1)), number(FLOAT4_E2M1.max));
  const fp8 = [globalScale, early.constant('zero', Tensor.scalar('float8e4m3fn', 0))];
  const blockScales = op('QuantizeLinear', exact, ...fp8);
  // A block whose scale rounds to zero comes out as zeros, and must not divide by it on the way.
  const least = op('Mul', globalScale, number(FLOAT8_E4M3FN.smallestPositive));
  const divisor = op('Max', op('DequantizeLinear', blockScales, ...fp8), least);
  const units = op('Clip', op('Div', blocks, divisor), number(FLOAT4_E2M1.min), number(FLOAT4_E2M1.max));
  const under = (limit: number): Value => op('Less', op('Abs', units), number(limit));
  const spacing = op('Where', under(2), number(0.5), op('Where', under(4), number(1), number(2)));
  const levels = op('Mul', op('Round', op('Div', units, spacing)), spacing);

  scales.producer?.setInput(0, blockScales);
  const real = builder.op('Mul', [levels, cast(builder, scales, 'float')]);
  return builder.op('Reshape', [real, op('Shape', input)], { allowzero: attribute.int(1) });
}
