/**
 * How much of the error at the outputs comes from each layer. A layer's own SQNR does not say that, since the model
 * forgives some layers far more than others. So its own error is multiplied by the gradient of the outputs there.
 */
import { inferTypes } from '../../analysis/inference/infer-types';
import { inputShapesOf, spread } from '../../data/dataset';
import { cloneModel } from '../../ir/clone';
import type { Tensor } from '../../ir/tensor';
import { liftConstants } from '../../passes/simplify/lift-constants';
import { JobError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import { FEW_RUNS, type Feeds } from '../../runtime/session';
import { withBackwardPass, type Backward } from '../gradients/backward';
import { probeModel } from '../probes';
import { softenedOutputs } from '../soften';
import { channelsAlong, type Gains } from './channel-sums';
import { LayerMeter, type LayerSetup } from './layer-meter';
import type { Layer } from './layers';

const MOST_SAMPLES = 16;
/** The backward pass keeps the whole model and all its values in memory. */
const MOST = { weightBytes: 1.2e9, elements: 100e6, nodes: 4000 };

/** The shares of `layers` add up to 1. Undefined where the model is too large, or has no gradients. */
export async function errorShares(
  setup: LayerSetup,
  layers: readonly Layer[],
  gains: ReadonlyMap<Layer, Gains>,
  context: Context,
): Promise<Map<Layer, number> | undefined> {
  if (layers.length === 0 || !fits(setup)) return undefined;
  try {
    const noises = await outputNoises(setup, layers, gains, context);
    const all = [...noises.values()].reduce((sum, noise) => sum + noise, 0);
    return all > 0 && all < Infinity ? new Map([...noises].map(([layer, noise]) => [layer, noise / all])) : undefined;
  } catch (error) {
    // The comparison stands without the shares.
    if (error instanceof JobError) return undefined;
    throw error;
  }
}

function fits({ reference: { model }, layers }: LayerSetup): boolean {
  const weightBytes = [...model.graph.initializers].reduce((sum, { tensor }) => sum + (tensor?.byteLength ?? 0), 0);
  const elements = layers.reduce((sum, layer) => sum + layer.elements, 0);
  return weightBytes <= MOST.weightBytes && elements <= MOST.elements && model.graph.nodeCount <= MOST.nodes;
}

async function backwardPassOf(
  { reference, dataset }: LayerSetup,
  layers: readonly Layer[],
): Promise<Backward | undefined> {
  const model = cloneModel(reference.model);
  liftConstants.run(model);
  const nodes = new Set(layers.map((layer) => layer.reference.main.name));
  return withBackwardPass(model, nodes, softenedOutputs(model, reference.types, true), await inputShapesOf(dataset));
}

async function outputNoises(
  setup: LayerSetup,
  layers: readonly Layer[],
  gains: ReadonlyMap<Layer, Gains>,
  context: Context,
): Promise<Map<Layer, number>> {
  const noises = new Map<Layer, number>();
  const backward = await backwardPassOf(setup, layers);
  if (!backward) return noises;
  const gradientOf = (layer: Layer): string | undefined => backward.ofValue.get(layer.reference.activation.value.name);
  const names = new Set([backward.length, ...layers.map(gradientOf)]);
  const values = backward.model.graph.values().filter(({ name }) => names.has(name));
  const probed = probeModel(backward.model, values, inferTypes(backward.model));
  const read = (results: Feeds, name = ''): Tensor | undefined => results.get(probed.outputs.get(name) ?? '');

  const meter = new LayerMeter({ ...setup, dataset: spread(setup.dataset, MOST_SAMPLES) }, context);
  await context.runtime.withSession(probed.model, { ...FEW_RUNS, memoryPattern: false }, (session) =>
    meter.measure(layers, {
      stage: 'Finding the layers that matter',
      gains,
      ownOnly: true,
      async listen(sample) {
        const results = await session.run(backward.feedsFor(sample));
        // Gradients come divided by their sample's own signal, and a sample counts by that signal.
        const signal = read(results, backward.length)!.floats()[0]! ** 2;
        return (layer, expected, own) => {
          const gradient = read(results, gradientOf(layer));
          if (gradient?.size !== expected.length) return;
          const axis = layer.reference.main.op.includes('Conv') ? 1 : -1;
          noises.set(layer, (noises.get(layer) ?? 0) + signal * noiseThrough(gradient, axis, expected, own));
        };
      },
    }),
  );
  return noises;
}

/**
 * The square of the whole sum is right on average, but on a few samples it is mostly chance. The squares of each
 * channel's sum are steady, and miss only the errors that channels have in common. So both count half.
 */
function noiseThrough(gradient: Tensor, axis: number, expected: Float32Array, own: Float32Array): number {
  const { count, run } = channelsAlong(gradient.dims, axis);
  const [slopes, sums] = [gradient.floats(), new Float64Array(count)];
  for (let at = 0, channel = 0; at < slopes.length; channel = (channel + 1) % count) {
    for (const end = at + run; at < end; at++) {
      const effect = slopes[at]! * (own[at]! - expected[at]!);
      if (Number.isFinite(effect)) sums[channel]! += effect;
    }
  }
  return (sums.reduce((all, sum) => all + sum, 0) ** 2 + sums.reduce((all, sum) => all + sum ** 2, 0)) / 2;
}
