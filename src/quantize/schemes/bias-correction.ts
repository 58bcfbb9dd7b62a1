import type { Scratch } from '../../files/scratch';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { operatorOf } from '../../ops/operators';
import { LinearLayer } from '../../passes/linear-layer';
import type { Plan } from '../plan/plan';
import type { Settings } from '../plan/settings';
import { dequantized, quantizeTensor } from '../rounding/channels/quantize-tensor';

/**
 * Rounding a layer's weights moves the mean of each output by ΔW·mean(x). This takes that from the bias, for every
 * layer whose weights the plan quantizes. `means` are those of each layer's input, by the layer's name.
 */
export function correctBiases(
  model: Model,
  plan: Plan,
  settings: Settings,
  means: ReadonlyMap<string, readonly number[]>,
  scratch: Scratch,
): void {
  for (const {
    node,
    weights: [weight],
  } of plan.layers.values()) {
    const [layer, mean, decision] = [LinearLayer.of(node), means.get(node.name), plan.decisions.get(node)];
    // Each output of a layer that upsamples meets only a part of the kernel.
    if (
      !layer?.ownsWeight ||
      !mean ||
      !weight ||
      !decision ||
      decision.scheme === 'float' ||
      decision.wide ||
      operatorOf(node).upsamples
    )
      continue;
    const next = node.output().soleUser;
    const added = next?.is('Add')
      ? next.inputs.find(
          (input) => input?.soleUser === next && input.tensor?.dims.join() === String(layer.outputChannels),
        )
      : undefined;
    if (!layer.takesBias && !added) continue;
    const format = decision.scheme === 'stored' ? { ...settings.weights, reduced: false } : settings.weights;
    const quantized = quantizeTensor(
      layer.weight,
      { format, axis: settings.perChannel ? weight.axis : undefined },
      scratch,
    );
    if (!quantized) continue;
    const [exact, errors] = [layer.weight.floats(), dequantized(quantized)];
    for (let i = 0; i < errors.length; i++) errors[i]! -= exact[i]!;
    const drift = layer.responseTo(mean, errors);
    const corrected = (bias: Float32Array): Float32Array => bias.map((value, channel) => value - drift[channel]!);
    if (layer.takesBias) layer.setBias(model, corrected(layer.bias()));
    else if (added?.tensor) added.tensor = Tensor.vector('float', corrected(added.tensor.floats()));
  }
}
