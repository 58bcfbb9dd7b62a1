import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';
import { LinearLayer } from '../../passes/linear-layer';
import type { Weight } from '../plan/layers';
import type { Plan } from '../plan/plan';
import { dequantized, type QuantizedTensor } from '../rounding/channels/quantize-tensor';
import { slabsOf } from '../rounding/channels/slabs';
import type { StoredWeight } from './stored-weight';

/**
 * Rounding a layer's weights moves the mean of each output by ΔW·mean(x). This takes that from the bias, for every
 * layer whose weight is stored by channel. `means` are those of each layer's input, by the layer's name.
 */
export function correctBiases(
  model: Model,
  plan: Plan,
  stored: ReadonlyMap<Value, StoredWeight>,
  means: ReadonlyMap<string, readonly number[]>,
): void {
  for (const { node, kind, weights } of plan.layers.values()) {
    const [weight, mean, decision] = [weights[0]!, means.get(node.name), plan.decisions.get(node)];
    const [quantized, layer] = [stored.get(weight.source)?.quantized, LinearLayer.of(node)];
    // Each output of a layer that upsamples meets only a part of the kernel.
    if (!mean || !quantized || decision?.wide || operatorOf(node).upsamples || weight.tensor.type !== 'float') continue;
    if ((!layer && !node.is('MatMul')) || (quantized.axis ?? weight.axis) !== weight.axis) continue;
    const drift =
      layer && kind === 'convolution'
        ? driftOfConvolution(layer, quantized, mean)
        : driftOfProduct(weight, quantized, mean);
    const corrected = (bias: Float32Array): Float32Array => bias.map((value, channel) => value - drift[channel]!);
    if (layer?.takesBias) {
      layer.setBias(model, corrected(layer.bias()));
      continue;
    }
    const next = node.output().soleUser;
    const added = next?.is('Add')
      ? next.inputs.find((input) => input?.tensor?.dims.join() === String(drift.length))
      : undefined;
    if (next && added?.tensor) {
      const bias = Tensor.vector('float', corrected(added.tensor.floats()));
      if (added.soleUser === next) added.tensor = bias;
      else next.replaceInput(added, Builder.before(model, next).constant('bias', bias));
    } else if (decision?.scheme === 'dynamic') {
      // The integer kernel adds a bias at no cost.
      const [builder, output] = [Builder.after(model, node), node.output()];
      node.setOutput(0, builder.value('uncorrected'));
      const bias = builder.constant('bias', Tensor.vector('float', corrected(new Float32Array(drift.length))));
      builder.op('Add', [node.output(), bias], {}, output);
    }
  }
}

function driftOfConvolution(layer: LinearLayer, quantized: QuantizedTensor, mean: readonly number[]): Float64Array {
  const [exact, errors] = [layer.weight.floats(), dequantized(quantized)];
  for (let i = 0; i < errors.length; i++) errors[i]! -= exact[i]!;
  return layer.responseTo(mean, errors);
}

function driftOfProduct({ tensor, axis }: Weight, quantized: QuantizedTensor, mean: readonly number[]): Float64Array {
  const [width, outputs, means] = [tensor.dims[1]!, tensor.dims[axis]!, Float32Array.from(mean)];
  const [exact, rounded] = [new Float64Array(outputs), new Float64Array(outputs)];
  for (const { start, values } of slabsOf(tensor)) {
    addResponse(exact, values, means, start / width, width, axis);
    addResponse(rounded, quantized.tensor.floats(start, values.length), means, start / width, width, axis);
  }
  const { scales, zeroPoints } = quantized;
  const sum = mean.reduce((total, value) => total + value, 0);
  return rounded.map(
    (levels, at) => (levels - zeroPoints[at % scales.length]! * sum) * scales[at % scales.length]! - exact[at]!,
  );
}

/** Adds what some rows of a matrix, from `firstRow` on, make of the input. `axis` is that of its outputs. */
function addResponse(
  response: Float64Array,
  rows: Float32Array,
  input: Float32Array,
  firstRow: number,
  width: number,
  axis: number,
): void {
  let [start, row] = [0, firstRow | 0];
  // Four rows at a time, since storing each sum costs more than the arithmetic.
  for (; axis === 1 && start + 4 * width <= rows.length; start += 4 * width, row += 4) {
    const [a, b, c, d] = [input[row]!, input[row + 1]!, input[row + 2]!, input[row + 3]!];
    for (let column = 0, at = start; column < width; column++, at++)
      response[column]! +=
        a * rows[at]! + b * rows[at + width]! + c * rows[at + 2 * width]! + d * rows[at + 3 * width]!;
  }
  for (; start < rows.length; start += width, row++) {
    if (axis === 1) {
      const factor = input[row]!;
      for (let column = 0; column < width; column++) response[column]! += factor * rows[start + column]!;
    } else {
      let sum = 0;
      for (let column = 0; column < width; column++) sum += input[column]! * rows[start + column]!;
      response[row] = sum;
    }
  }
}
