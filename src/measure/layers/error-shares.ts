/**
 * How much of the error at the outputs comes from each layer. A layer's own SQNR does not say that, since the model
 * forgives some layers far more than others. So its own error is multiplied by the gradient of the outputs there.
 */
import { inferTypes } from '../../analysis/inference/infer-types';
import { inputShapesOf } from '../../data/dataset';
import { cloneModel } from '../../ir/clone';
import type { Tensor } from '../../ir/tensor';
import { isHeavy } from '../../ops/operators';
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

/** The backward pass keeps the whole model and all its values in memory. */
const MOST = { weightBytes: 1.2e9, elements: 200e6, nodes: 4000 };
/** Where the layers' errors add up to this many times the whole, they cancel each other, and shares mean nothing. */
const CANCELLING = 10;

/** For each sample, how the errors of a layer's channels move the outputs. */
type Effects = Map<number, Float64Array>;

/** The shares of `layers` add up to 1. Undefined where the model is too large, or has no gradients. */
export async function errorShares(
  setup: LayerSetup,
  layers: readonly Layer[],
  gains: ReadonlyMap<Layer, Gains>,
  context: Context,
): Promise<Map<Layer, number> | undefined> {
  if (layers.length === 0 || !fits(setup)) return undefined;
  try {
    const effects = await effectsOf(setup, layers, gains, context);
    const noises = [...effects].map(([layer, own]) => [layer, noiseOf(own)] as const);
    const all = noises.reduce((sum, [, noise]) => sum + noise, 0);
    const isUsable = all > 0 && all < CANCELLING * noiseOfAll([...effects.values()]);
    return isUsable ? new Map(noises.map(([layer, noise]) => [layer, noise / all])) : undefined;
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

async function effectsOf(
  setup: LayerSetup,
  layers: readonly Layer[],
  gains: ReadonlyMap<Layer, Gains>,
  context: Context,
): Promise<Map<Layer, Effects>> {
  const effects = new Map<Layer, Effects>();
  const backward = await backwardPassOf(setup, layers);
  if (!backward) return effects;
  const gradientOf = (layer: Layer): string | undefined => backward.ofValue.get(layer.reference.activation.value.name);
  const names = new Set([backward.length, ...layers.map(gradientOf)]);
  const values = backward.model.graph.values().filter(({ name }) => names.has(name));
  const probed = probeModel(backward.model, values, inferTypes(backward.model));
  const read = (results: Feeds, name = ''): Tensor | undefined => results.get(probed.outputs.get(name) ?? '');

  const meter = new LayerMeter(setup, context);
  await context.runtime.withSession(probed.model, { ...FEW_RUNS, memoryPattern: false }, (session) =>
    meter.measure(layers, {
      stage: 'Finding the layers that matter',
      gains,
      ownOnly: true,
      async listen(sample) {
        const results = await session.run(backward.feedsFor(sample));
        // Gradients come divided by their sample's own signal, and a sample counts by that signal.
        const signal = read(results, backward.length)!.floats()[0]!;
        return (layer, expected, own) => {
          const gradient = read(results, gradientOf(layer));
          if (gradient?.size !== expected.length) return;
          const owner = ownerOf(layer);
          const { count, run } = channelsAlong(gradient.dims, owner.reference.main.op.includes('Conv') ? 1 : -1);
          const bySample = effects.get(owner) ?? new Map<number, Float64Array>();
          const sums = bySample.get(sample.index) ?? new Float64Array(count);
          effects.set(owner, bySample.set(sample.index, sums));
          const slopes = gradient.floats();
          for (let at = 0, channel = 0; at < slopes.length; channel = (channel + 1) % sums.length) {
            for (const end = at + run; at < end; at++) {
              const effect = signal * slopes[at]! * (own[at]! - expected[at]!);
              if (Number.isFinite(effect)) sums[channel]! += effect;
            }
          }
        };
      },
    }),
  );
  return effects;
}

/** A corrected bias makes up for the error of its layer, so the two count together. */
function ownerOf(layer: Layer): Layer {
  const [input, ...others] = layer.inputs;
  const isBias = layer.reference.main.is('Add') && others.length === 0 && input?.readers.length === 1;
  return isBias && isHeavy(input.reference.main) ? input : layer;
}

const total = (values: Float64Array | undefined): number => values?.reduce((sum, value) => sum + value, 0) ?? 0;

/**
 * The square of the whole sum is right on average, but on a few samples it is mostly chance. The squares of each
 * channel's sum are steady, and miss only the errors that channels have in common. So both count half.
 */
function noiseOf(effects: Effects): number {
  return [...effects.values()].reduce(
    (noise, sums) => noise + (total(sums) ** 2 + total(sums.map((sum) => sum ** 2))) / 2,
    0,
  );
}

function noiseOfAll(layers: readonly Effects[]): number {
  const samples = new Set(layers.flatMap((effects) => [...effects.keys()]));
  const wholeOn = (sample: number): number => layers.reduce((sum, effects) => sum + total(effects.get(sample)), 0);
  return [...samples].reduce((noise, sample) => noise + wholeOn(sample) ** 2, 0);
}
