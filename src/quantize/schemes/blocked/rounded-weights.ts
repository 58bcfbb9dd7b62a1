import type { Dataset } from '../../../data/dataset';
import type { Model } from '../../../ir/model';
import { plural } from '../../../protocol/format';
import type { Context } from '../../../runtime/context';
import { releaseMemory } from '../../../runtime/memory';
import type { Threads } from '../../../runtime/threads';
import { readersOf, type BlockedWeight } from '../../plan/plan';
import type { Settings } from '../../plan/settings';
import { threadsWorthFor } from '../../rounding/channels/file-tensor';
import { Algebra } from '../../rounding/statistics/algebra';
import type { Moments } from '../../rounding/statistics/moments';
import { applyFactors, chooseFactors } from './awq-lite';
import { weightMatrix } from './choose';
import { collectMoments, type InputGroup } from './collect-moments';
import { formatOf, isPerChannel, quantizeWeight, type Method, type QuantizedWeight } from './quantize-weight';

/** GPTQ holds a weight twice in float32. Only the heads of the largest models are past this. */
const MOST_ELEMENTS_FOR_GPTQ = 1 << 28;

/** Rounds each blocked weight once, however many versions of the model are written with it. */
export class RoundedWeights {
  /** A weight that is not finite has no result. */
  private readonly results = new Map<string, QuantizedWeight | undefined>();
  private readonly methods = new Map<string, Method>();

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Applies the algorithm that takes samples, where it applies. The model stays in float, but `awq-lite` rescales it. */
  async fit(model: Model, weights: readonly BlockedWeight[], dataset: Dataset): Promise<void> {
    const { settings, context } = this;
    const { algorithm } = settings.blocks;
    const fitted = weights.filter((weight) => usesData(weight, settings));
    if (algorithm === 'rtn' || fitted.length === 0) return;
    const segmentSize =
      algorithm === 'awq-clip' ? (weight: BlockedWeight) => formatOf(weight, settings).blockSize : undefined;
    let unreached = 0;
    await Algebra.use(context.runtime, async (algebra) => {
      for await (const [group, moments] of collectMoments(fitted, { model, dataset, algebra, segmentSize }, context)) {
        if (moments.count === 0) {
          unreached += group.weights.length;
        } else if (algorithm === 'awq-lite') {
          context.progress('Rescaling channels', this.methods.size, fitted.length);
          // Rescaling one layer's input can change the weights of the layer before it, so rounding waits.
          const importance = await rescaleInput(model, group, moments, settings, algebra);
          for (const weight of group.weights) this.methods.set(keyOf(weight), { algorithm, importance });
        } else {
          for (const weight of group.weights) await this.round(weight, { algorithm, moments, algebra }, weights.length);
        }
      }
    });
    if (unreached)
      context.warn(
        `No sample reaches ${plural(unreached, 'weight')}, which were rounded to nearest; add samples that do.`,
      );
  }

  /** Takes over what was made of the same weight in another model. */
  adopt(weight: BlockedWeight, result: QuantizedWeight): void {
    this.results.set(keyOf(weight), result);
  }

  /** Those that were not fitted are rounded to nearest. */
  async of(weights: readonly BlockedWeight[]): Promise<(QuantizedWeight | undefined)[]> {
    const rest = weights.filter((weight) => !this.results.has(keyOf(weight)));
    const total = this.results.size + rest.length;
    await this.context.runtime.withThreads(
      threadsWorthFor(rest.map((weight) => weightMatrix(weight).tensor)),
      (threads) =>
        threads.each(rest, (weight) =>
          this.round(weight, this.methods.get(keyOf(weight)) ?? { algorithm: 'rtn' }, total, threads),
        ),
    );
    return weights.map((weight) => this.results.get(keyOf(weight)));
  }

  private async round(weight: BlockedWeight, method: Method, total: number, threads?: Threads): Promise<void> {
    const { context, settings, results } = this;
    context.progress('Quantizing weights', results.size, total);
    results.set(keyOf(weight), await quantizeWeight(weight, method, settings, context.runtime.scratch, threads));
    releaseMemory();
  }
}

/** It holds for every copy of the model. */
function keyOf(weight: BlockedWeight): string {
  return `${weight.bits} ${readersOf(weight)[0]?.name}`;
}

/** Fitting a weight to the inputs of its products would harm its other readers, and an 8-bit head has little to gain. */
function usesData(weight: BlockedWeight, settings: Settings): boolean {
  const { exclusive, head, bits, products } = weight;
  if (
    !exclusive ||
    (head && bits === 8) ||
    isPerChannel(weight, settings) ||
    products.some((node) => node.int('transA'))
  )
    return false;
  return settings.blocks.algorithm !== 'gptq' || weightMatrix(weight).tensor.size <= MOST_ELEMENTS_FOR_GPTQ;
}

/** Returns the importance of the input channels afterwards. A weight with several inputs is left as it is. */
async function rescaleInput(
  model: Model,
  { inputs, weights }: InputGroup,
  moments: Moments,
  settings: Settings,
  algebra: Algebra,
): Promise<Float32Array> {
  const factors =
    inputs.length === 1
      ? await chooseFactors(weights, (weight) => formatOf(weight, settings), moments, algebra)
      : undefined;
  if (factors) applyFactors(model, weights, factors);
  return moments.importance(factors);
}
