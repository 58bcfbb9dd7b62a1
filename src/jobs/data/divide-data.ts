import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import { firstSample, type Dataset } from '../../data/dataset';
import { modelInputs } from '../../data/model-inputs';
import type { Model } from '../../ir/model';
import { holdOut, type TestSamples } from '../../measure/test-samples';
import type { Context } from '../../runtime/context';
import { entryFor } from './neighbours';
import { openOwnData } from './open-data';
import type { DataOptions } from './options';
import { SHORT_WINDOW, takesAnyLength } from '../../data/trim-texts';

export interface DividedData {
  /** All of --data. */
  given?: Dataset;
  /** The part of it that may shape the result. */
  learning?: Dataset;
  /** What the result is judged on. Without any, inputs are generated. */
  test?: TestSamples;
}

export interface DataUse {
  /** The job makes choices by the data, so it is no fair test. */
  learns: boolean;
  /** Whether anything will be judged, without which the built-in samples are not opened. */
  judges: boolean;
}

/** For a decoder's test samples, each of which costs a whole text and gives several steps. */
const MOST_TO_GENERATE = 24;

/** Opens the data, and sets apart samples that will shape no choice. */
export async function divideData(
  options: DataOptions & { testData?: string },
  model: Model,
  use: DataUse,
  context: Context,
): Promise<DividedData> {
  if (!options.data && !options.testData && !use.judges) return divideOwnData(options, model, use, context);
  const entry = await entryFor(options, model, context);
  const { given, learning, test } = await divideOwnData(entry.options, entry.model, use, context);
  return {
    given,
    learning: learning && entry.feed(learning),
    test: test && { ...test, dataset: entry.feed(test.dataset, MOST_TO_GENERATE) },
  };
}

/** The same without the help of neighbours. */
export async function divideOwnData(
  options: DataOptions & { testData?: string },
  model: Model,
  { learns, judges }: DataUse,
  context: Pick<Context, 'progress' | 'warn'>,
): Promise<DividedData> {
  const { data, testData } = options;
  const given = data || !testData ? await openOwnData(options, model, context) : undefined;
  if (testData) {
    // These two describe --data.
    const own = { ...options, data: testData, ...(data && { labels: undefined, maxSamples: undefined }) };
    return {
      given,
      learning: given,
      test: { dataset: (await openOwnData(own, model, context))!, source: 'test-data' },
    };
  }
  if (given && !learns) return { given, learning: given, test: { dataset: given, source: 'data' } };
  if (given) {
    const parts = holdOut(given);
    const { feeds, labels, tokenIds = [] } = await firstSample(given);
    const isOpen = takesAnyLength(modelInputs(model));
    if (!parts && tokenIds.length > SHORT_WINDOW && isOpen && !options.sequenceLength && !options.maxSamples) {
      const shorter = await divideOwnData(
        { ...options, sequenceLength: SHORT_WINDOW },
        model,
        { learns, judges },
        context,
      );
      if (shorter.test?.source === 'held-out') return shorter;
    }
    // One text is much like another to a model, whereas pictures and sounds may leave the ranges of the user's.
    const isText =
      [...feeds.values()].some(({ type, dims }) => type.startsWith('int') && dims.length === 2) &&
      [...feeds.keys()].some((name) => /ids|token/i.test(name));
    const texts = judges && isText ? (await openBuiltInSamples(model, options))?.verifying : undefined;
    if (parts)
      return { given, learning: parts.learning, test: { dataset: parts.test, source: 'held-out', reserve: texts } };
    const test: TestSamples =
      texts && !labels ? { dataset: texts, source: 'built-in' } : { dataset: given, source: 'calibration' };
    return { given, learning: given, test };
  }
  const builtIn = judges ? await openBuiltInSamples(model, options) : undefined;
  return { test: builtIn && { dataset: builtIn.verifying, source: 'built-in' } };
}
