/** The CPU provider has no float4 kernels, so NVFP4 is checked on a copy that computes the same numbers in float. */
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { cloneModel } from '../../ir/clone';
import { replaceNode } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { FLOAT4_E2M1, FLOAT8_E4M3FN } from '../../ir/small-float';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementCode } from '../../onnx/codes';
import { DYNAMIC_QUANTIZE } from './emit/fp4-activations';
import { NVFP4 } from './grid';

/** It goes by the stored bytes and the wiring of the quantized model, so it shows their faults too. */
export function simulateFloat4(quantized: Model): Model {
  const model = cloneModel(quantized);
  for (const node of model.graph.allNodes()) {
    if (!node.is('DequantizeLinear') || !node.int('block_size')) continue;
    const { tensor, producer } = node.input();
    const builder = Builder.before(model, node);
    if (tensor?.type === NVFP4.type) replaceNode(model, node, builder.constant('simulated', decoded(node, tensor)));
    else if (producer?.is(DYNAMIC_QUANTIZE))
      replaceNode(model, node, rounded(builder, producer.input(0), producer.input(1)));
  }
  return model;
}

function decoded(dequantize: Node, stored: Tensor): Tensor {
  const [blockScales, globalScale] = dequantize.input(1).producer!.inputs.map((input) => input!.tensor!);
  const blockSize = dequantize.int('block_size')!;
  const [down, across] = dequantize.int('axis') === 0 ? [blockSize, 1] : [1, blockSize];
  const [rows = 0, columns = 0] = stored.dims;
  return Tensor.computed('float', stored.dims, () => {
    const [values, factor] = [stored.floats(), globalScale!.numbers()[0]!];
    const scales = blockScales!.floats().map((scale) => scale * factor);
    for (let row = 0; row < rows; row++) {
      const first = Math.floor(row / down) * blockScales!.dims[1]!;
      for (let column = 0; column < columns; column++)
        values[row * columns + column]! *= scales[first + Math.floor(column / across)]!;
    }
    return values;
  });
}

/** What TensorRT's dynamic quantizer and the two dequantizers after it do to an activation. */
function rounded(builder: Builder, input: Value, globalScale: Value): Value {
  const op = (name: string, ...inputs: Value[]): Value => builder.op(name, inputs);
  const number = (value: number): Value => builder.constant('number', Tensor.scalar('float', value));
  const integers = (...values: number[]): Value => builder.constant('integers', Tensor.vector('int64', values));

  const real = builder.op('Cast', [input], { to: attribute.int(elementCode('float')) });
  const blocks = op('Reshape', real, integers(-1, NVFP4.blockSize));
  const exact = op('Div', op('ReduceMax', op('Abs', blocks), integers(1)), number(FLOAT4_E2M1.max));
  const fp8 = [globalScale, builder.constant('zero', Tensor.scalar('float8e4m3fn', 0))];
  const scale = op('DequantizeLinear', op('QuantizeLinear', exact, ...fp8), ...fp8);
  // A block whose scale rounds to zero comes out as zeros, and must not divide by it on the way.
  const divisor = op('Max', scale, op('Mul', globalScale, number(FLOAT8_E4M3FN.smallestPositive)));
  const units = op('Clip', op('Div', blocks, divisor), number(FLOAT4_E2M1.min), number(FLOAT4_E2M1.max));
  const under = (limit: number): Value => op('Less', op('Abs', units), number(limit));
  const spacing = op('Where', under(2), number(0.5), op('Where', under(4), number(1), number(2)));
  const levels = op('Mul', op('Round', op('Div', units, spacing)), spacing);
  return builder.op('Reshape', [op('Mul', levels, scale), op('Shape', input)], { allowzero: attribute.int(1) });
}
