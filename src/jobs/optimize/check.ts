/** Verification for results that need other samples, more inputs or another reference than usual. */
import { spread, type Dataset, type Sample } from '../../data/dataset';
import { fitsShape } from '../../data/model-inputs';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { runnableSamples, sampleRefused } from '../../measure/runnable-data';
import { GENERATED_SAMPLES, type TestSamples } from '../../measure/test-samples';
import { unverified, verify, type Comparison, type Verification } from '../../measure/verify';
import { searchesBeams } from '../../ops/beam-search';
import { extensionOperators } from '../../ops/extensions';
import { betweenExtensions } from '../../passes/processing/between-extensions';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import { RuntimeUnavailableError } from '../../runtime/binding';
import type { Context } from '../../runtime/context';
import { RuntimeError, type Feeds, type Session } from '../../runtime/session';
import type { Reference } from './edit';
import { laterSteps } from './later-steps';
import { settingsFor, withoutSettings } from './samples';

/** Inner tensors are held in memory for this many samples. */
const MOST_CUT_SAMPLES = 16;

/** Each sample of a model with beam search costs a whole text. */
const MOST_SEARCHES = 4;

export interface CheckPlan {
  reference: Reference;
  /** Inputs that are the same for every sample, such as adapters. */
  constants?: Feeds;
  /** Whether generated masks must mark some padding, because the handling of masks has changed. */
  padded: boolean;
}

export async function check(usual: Comparison, plan: CheckPlan, context: Context): Promise<Verification> {
  const operators = extensionOperators(usual.model);
  if (operators.length === 0) return compare(usual, plan, context);
  const model = betweenExtensions(usual.model);
  const part = await compare({ ...usual, model, result: { ...usual.result, source: model } }, plan, context);
  const untried = `${formatList(operators)} ${operators.length > 1 ? 'were' : 'was'} not run`;
  // That the part loads does not show that the whole does.
  return { ...part, loads: part.loads && undefined, reason: `${part.reason.replace(/\.$/, '')}; ${untried}` };
}

async function compare(given: Comparison, plan: CheckPlan, context: Context): Promise<Verification> {
  const { model, note } = plan.reference;
  const usual = searchesBeams(given.model) ? { ...given, mostSamples: MOST_SEARCHES } : given;
  const original = { ...usual.original, source: model ?? usual.original.source };
  let test: TestSamples;
  try {
    test = await context.runtime.withSession(original.source, {}, (session) => samplesFor(usual, plan, session));
  } catch (error) {
    // Fall back to the ordinary verification, which reports why the original cannot run here.
    if (error instanceof RuntimeUnavailableError || error instanceof RuntimeError)
      return verify({ ...usual, original }, context);
    if (!(error instanceof InputError) || (usual.dataset && !usual.dataset.builtIn)) throw error;
    return unverified(`the result was not run. ${error.message.replace(/\.$/, '')}`);
  }
  const verification = await verify({ ...usual, original, ...test }, context);
  // The speed of an extracted part is not comparable with that of the whole model.
  const speed = plan.reference.cuts.length > 0 ? undefined : verification.speed;
  return { ...verification, speed, notes: [...verification.notes, ...(note ? [note] : [])] };
}

async function samplesFor(
  usual: Comparison,
  { reference, constants, padded }: CheckPlan,
  session: Session,
): Promise<TestSamples> {
  // Built-in texts have no padding.
  const isUsable = usual.dataset && !(padded && usual.dataset.builtIn);
  const given = isUsable ? usual.dataset && { dataset: usual.dataset, source: usual.source ?? 'data' } : undefined;
  const complete = searchesBeams(reference.sampled) ? settingsFor : undefined;
  const runner = { run: (feeds: Feeds) => session.run(complete?.(feeds) ?? feeds) };
  const test = await runnableSamples(withoutSettings(reference.sampled), runner, given);
  let { dataset } = test;
  if (complete) dataset = withFeeds(dataset, ({ feeds }) => complete(feeds));
  if (padded && dataset.generated) {
    const later = await laterSteps(dataset, reference.sampled, session);
    dataset = withFeeds(
      withFeeds(dataset, ({ index }) => later.get(index) ?? new Map()),
      paddedMasks,
    );
  }
  if (reference.cuts.length > 0) {
    dataset = spread(dataset, MOST_CUT_SAMPLES);
    const values = new Map<number, Feeds>();
    for await (const { index, feeds } of dataset.samples()) {
      const inner = await session.run(feeds, reference.cuts).catch((error: unknown) => sampleRefused(error, index));
      requireFit(inner, usual.model);
      values.set(index, inner);
    }
    dataset = withFeeds(dataset, ({ index }) => values.get(index)!);
  }
  return { ...test, dataset: constants ? withFeeds(dataset, () => constants) : dataset };
}

function withFeeds(dataset: Dataset, more: (sample: Sample) => Feeds): Dataset {
  const { count, generated, builtIn, description, warnings } = dataset;
  async function* samples(indices?: readonly number[]): AsyncGenerator<Sample> {
    for await (const sample of dataset.samples(indices))
      yield { ...sample, feeds: new Map([...sample.feeds, ...more(sample)]) };
  }
  return { count, generated, builtIn, description, warnings, samples };
}

/** Each sample ends in more padding than the one before. */
function paddedMasks({ index, feeds }: Sample): Feeds {
  const masks = [...feeds].filter(([name, { dims }]) => /mask/i.test(name) && dims.length === 2);
  return new Map(
    masks.map(([name, { type, dims, size }]) => {
      const length = dims[1]!;
      const tokens = Math.ceil(length * (1 - index / GENERATED_SAMPLES));
      return [
        name,
        Tensor.of(
          type,
          dims,
          new Uint8Array(size).map((_, at) => Number(at % length < tokens)),
        ),
      ];
    }),
  );
}

function requireFit(values: Feeds, { graph }: Model): void {
  for (const { name, shape } of graph.requiredInputs) {
    const dims = values.get(name)?.dims;
    if (dims && !fitsShape(dims, shape))
      throw new InputError(
        `The samples give "${name}" the shape [${dims.join(', ')}], not the one it was fixed to; give --data that leads to it.`,
      );
  }
}
