/** Samples for a model whose inputs the usual readers cannot fill by themselves. */
import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import { cloneModel } from '../../ir/clone';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { searchesBeams, searchFeeds } from '../../ops/beam-search';
import { PROMPT_INPUT } from '../../passes/beam-search/join';
import type { Context } from '../../runtime/context';
import type { Feeds } from '../../runtime/session';
import { divideData, divideOwnData, type DividedData } from '../data/divide-data';
import type { Reference } from './edit';
import type { OptimizeOptions } from './job';

const SEARCHED_TOKENS = 24;

/** Opens the samples that the reference takes. */
export async function openSamples(
  options: OptimizeOptions,
  { sampled, sampleRate }: Pick<Reference, 'sampled' | 'sampleRate'>,
  context: Context,
): Promise<DividedData> {
  const use = { learns: false, judges: options.verify };
  if (!searchesBeams(sampled) && !sampleRate) return divideData(options, sampled, use, context);
  const model = withoutSettings(sampled);
  const data = await divideOwnData(options, model, use, context);
  const speech =
    sampleRate && use.judges && !data.test && (await openBuiltInSamples(model, { ...options, sampleRate }));
  return speech ? { test: { dataset: speech.verifying, source: 'built-in' } } : data;
}

/** No data holds the settings of a beam search, and random ones would not run. */
export function withoutSettings(sampled: Model): Model {
  if (!searchesBeams(sampled)) return sampled;
  const model = cloneModel(sampled);
  const settings = searchFeeds();
  for (const input of model.graph.inputs) {
    input.tensor ??= input.name === PROMPT_INPUT ? Tensor.zeros('int32', [1, 1]) : settings.get(input.name);
    if (input.tensor) model.graph.addInitializer(input);
  }
  return model;
}

/** A short search, which goes on from a prompt of any length. */
export function settingsFor(feeds: Feeds): Feeds {
  const prompt = [...feeds].find(([name]) => name.startsWith('input_ids'))?.[1].dims[1] ?? 0;
  const settings = searchFeeds({ max_length: prompt + SEARCHED_TOKENS });
  return new Map([...settings, [PROMPT_INPUT, Tensor.zeros('int32', [1, 1])], ...feeds]);
}
