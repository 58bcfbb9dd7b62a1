/**
 * A few channels of a transformer's activations are tens of times larger than the rest. Smoothing moves that size into
 * the weights, whose other rows then lose their levels. Taking those channels out costs neither side anything: they are
 * multiplied in float, in a product too thin to matter (Dettmers et al., LLM.int8(), 2022).
 */
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { weightSlotOf } from '../../ops/operators';
import type { LinearLayer } from '../../passes/linear-layer';

/** The factor that marks a channel to be taken out. */
export const OUTLIER = 0;

/** What a channel is multiplied by on its way to the integer product. */
export function inverseOf(factor: number): number {
  return factor === OUTLIER ? 0 : 1 / factor;
}

/**
 * Adds to each product's result that of the outlier channels alone. The caller then takes them from the product itself.
 * Returns the new nodes.
 */
export function addOutlierProducts(
  model: Model,
  input: Value,
  layers: readonly LinearLayer[],
  factors: readonly number[],
): Node[] {
  const channels = factors.flatMap((factor, channel) => (factor === OUTLIER ? channel : []));
  if (channels.length === 0) return [];
  const start = Builder.atDefinition(model, input, `${input.name}_outliers`);
  const outliers = start.op('Gather', [input, start.constant('channels', Tensor.vector('int64', channels))], {
    axis: attribute.int(-1),
  });
  const added = layers.flatMap(({ node, weight, outputChannels }) => {
    // The runtime fuses a bias only where it follows the product directly.
    const next = node.output().soleUser;
    const isBias =
      next?.is('Add') && next.graph === node.graph && next.inputs.some((other) => other?.tensor?.dims.length === 1);
    const last = next && isBias ? next : node;
    const [builder, result] = [Builder.after(model, last, `${node.name}_outliers`), last.output()];
    // Values that now lack the outliers' share must not pass for the original's.
    if (last !== node) {
      const partial = builder.value('rest');
      last.replaceInput(node.output(), partial);
      node.setOutput(0, partial);
    }
    last.setOutput(0, builder.value('rest'));
    const rows = rowsOf(weight, weightSlotOf(node)?.outputAxis === 0, channels, outputChannels);
    // It runs first, so that a comparison takes the product after it for the layer itself.
    const ahead = Builder.before(model, node, `${node.name}_outliers`);
    const product = ahead.op('MatMul', [outliers, ahead.constant('weight', rows)]);
    return [product, builder.op('Add', [last.output(), product], {}, result)];
  });
  return [outliers, ...added].map(({ producer }) => producer!);
}

function rowsOf(weight: Tensor, isTransposed: boolean, channels: readonly number[], width: number): Tensor {
  const rows = new Float32Array(channels.length * width);
  const all = isTransposed ? weight.floats() : undefined;
  for (const [at, channel] of channels.entries()) {
    if (!all) rows.set(weight.floats(channel * width, width), at * width);
    else
      for (let column = 0; column < width; column++)
        rows[at * width + column] = all[column * weight.dims[1]! + channel]!;
  }
  return Tensor.of('float', [channels.length, width], rows);
}
