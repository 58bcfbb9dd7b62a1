/** The samples for a whole pipeline, which its first part takes. */
import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import type { Dataset } from '../../data/dataset';
import { entryOf, type Pipeline } from '../../data/folder/pipeline';
import { hasTokenizer } from '../../data/text/tokenizer';
import { verifyGeneration } from '../../measure/generation/verify-generation';
import { unverified, type Verification } from '../../measure/verify';
import type { Context } from '../../runtime/context';
import { divideOwnData, type DataUse, type DividedData } from '../data/divide-data';
import type { DataOptions } from '../data/options';

type Options = DataOptions & { testData?: string };

export interface PipelineSamples extends DividedData {
  pipeline: Pipeline;
  /** With the first part as the model. */
  settings: Options;
  /** The user's samples that may shape the result, or else built-in ones. */
  tuning?: Dataset;
}

export async function openPipelineSamples(
  pipeline: Pipeline,
  options: Options,
  use: DataUse,
  context: Context,
): Promise<PipelineSamples> {
  const { model, path } = entryOf(pipeline);
  const settings = { ...options, model: path };
  const data = await divideOwnData(settings, model, use, context);
  const tuning = data.learning ?? (use.learns ? (await openBuiltInSamples(model, settings))?.tuning : undefined);
  return { ...data, pipeline, settings, tuning };
}

export async function verifyPipeline(
  { pipeline: original, test, settings }: PipelineSamples,
  result: Pipeline,
  context: Context,
  mostSamples?: number,
): Promise<Verification> {
  return test
    ? verifyGeneration({ ...test, original, result, settings, mostSamples }, context)
    : withoutSamples(settings);
}

export function withoutSamples(settings: Options): Verification {
  return unverified(
    hasTokenizer(settings)
      ? 'the built-in samples do not fit this model; give your own with --data'
      : 'there is no tokenizer.json to feed it text with; give arrays with --data',
  );
}
