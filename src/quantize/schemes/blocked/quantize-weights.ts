import type { Dataset } from '../../../data/dataset';
import type { Model } from '../../../ir/model';
import { plural } from '../../../protocol/format';
import type { Context } from '../../../runtime/context';
import { releaseMemory } from '../../../runtime/memory';
import type { Threads } from '../../../runtime/threads';
import { threadsWorthFor } from '../../rounding/channels/file-tensor';
import { applyFactors, chooseFactors } from '../../rounding/algorithms/awq-lite';
import { weightMatrix, type BlockedWeight } from './plan';
import { formatOf, isPerChannel, quantizeWeight, type Method, type QuantizedWeight } from './quantize-weight';
import type { BlockedSettings } from './settings';
import { Algebra } from '../../rounding/statistics/algebra';
import { collectMoments, type Site } from '../../rounding/statistics/collect';
import type { Moments } from '../../rounding/statistics/moments';

/** GPTQ holds a weight twice in float32. Only the heads of the largest models are past this. */
const MOST_ELEMENTS_FOR_GPTQ = 1 << 28;

/**
 * Quantizes each weight with the chosen algorithm where that applies, else to nearest. Those that are not finite are
 * left out. The model stays in float, but `awq-lite` rescales it.
 */
export async function quantizeWeights(
  model: Model,
  weights: readonly BlockedWeight[],
  settings: BlockedSettings,
  dataset: Dataset | undefined,
  context: Context,
): Promise<QuantizedWeight[]> {
  const { algorithm } = settings;
  const results = new Map<BlockedWeight, QuantizedWeight | undefined>();
  const quantize = async (weight: BlockedWeight, method: Method, threads?: Threads): Promise<void> => {
    context.progress('Quantizing weights', results.size, weights.length);
    results.set(weight, await quantizeWeight(weight, method, settings, context.runtime.scratch, threads));
    releaseMemory();
  };
  // Rescaling one layer's input can change the weights of the layer before it, so these wait until all are rescaled.
  const rescaled = new Map<BlockedWeight, Method>();
  if (dataset && algorithm !== 'rtn') {
    const calibrated = weights.filter((weight) => usesData(weight, settings));
    const segmentSize =
      algorithm === 'awq-clip' && calibrated[0] ? formatOf(calibrated[0], settings).blockSize : undefined;
    let unreached = 0;
    await Algebra.use(context.runtime, async (algebra) => {
      for await (const [site, moments] of collectMoments(
        calibrated,
        { model, dataset, algebra, segmentSize },
        context,
      )) {
        if (moments.count === 0) {
          unreached += site.weights.length;
        } else if (algorithm === 'awq-lite') {
          context.progress('Rescaling channels', rescaled.size, calibrated.length);
          const importance = await rescaleSite(model, site, moments, settings, algebra);
          for (const weight of site.weights) rescaled.set(weight, { algorithm, importance });
        } else {
          for (const weight of site.weights) await quantize(weight, { algorithm, moments, algebra });
        }
      }
    });
    if (unreached)
      context.warn(
        `No sample reaches ${plural(unreached, 'weight')}, which were rounded to nearest; add samples that do.`,
      );
  }
  const rest = weights.filter((weight) => !results.has(weight));
  await context.runtime.withThreads(threadsWorthFor(rest.map((weight) => weightMatrix(weight).tensor)), (threads) =>
    threads.each(rest, (weight) => quantize(weight, rescaled.get(weight) ?? { algorithm: 'rtn' }, threads)),
  );
  return weights.flatMap((weight) => results.get(weight) ?? []);
}

/** Fitting a weight to the inputs of its products would harm its other readers, and an 8-bit head has little to gain. */
function usesData(weight: BlockedWeight, settings: BlockedSettings): boolean {
  const { exclusive, head, bits, products } = weight;
  if (
    !exclusive ||
    (head && bits === 8) ||
    isPerChannel(weight, settings) ||
    products.some((node) => node.int('transA'))
  )
    return false;
  return settings.algorithm !== 'gptq' || weightMatrix(weight).tensor.size <= MOST_ELEMENTS_FOR_GPTQ;
}

/** Returns the importance of the input channels afterwards. A weight with several inputs is left as it is. */
async function rescaleSite(
  model: Model,
  { inputs, weights }: Site,
  moments: Moments,
  settings: BlockedSettings,
  algebra: Algebra,
): Promise<Float32Array> {
  const factors =
    inputs.length === 1
      ? await chooseFactors(weights, (weight) => formatOf(weight, settings), moments, algebra)
      : undefined;
  if (factors) applyFactors(model, weights, factors);
  return moments.importance(factors);
}
