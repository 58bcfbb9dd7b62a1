/** The samples for a whole pipeline, which its first part takes. */
import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import type { Dataset } from '../../data/dataset';
import { findFiles } from '../../data/find-files';
import { generationConfig } from '../../data/folder/generation-config';
import { entryOf, logitsOf, takes, type Pipeline } from '../../data/folder/pipeline';
import { findBeside, PREPROCESSOR_FILE } from '../../data/model-config';
import { fixedSize } from '../../data/model-inputs';
import { hasTokenizer, loadTokenizer } from '../../data/text/tokenizer';
import { verifyGeneration } from '../../measure/generation/verify-generation';
import { unverified, type Verification } from '../../measure/verify';
import { InputError } from '../../protocol/errors';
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

/** Throws if a file that running the pipeline needs is missing, or is another model's. */
export async function requireSideFiles(pipeline: Pipeline, options: Options): Promise<void> {
  const { encoder, routes } = pipeline;
  const settings = { ...options, model: entryOf(pipeline).path };
  const missing = (name: string, purpose: string, otherwise = ''): never => {
    throw new InputError(
      `There is no ${name} beside ${settings.model}, and the pipeline needs it ${purpose}; put the export's own there${otherwise}.`,
    );
  };
  const { opening } = generationConfig(settings);
  if (encoder && opening.length === 0)
    missing('generation_config.json or config.json with a decoder_start_token_id', 'to start the decoder');
  const data = options.data ?? options.testData;
  if (!data || findFiles(data).kind !== 'arrays') {
    const instead = ', or give arrays with --data';
    if (!hasTokenizer(settings)) missing('tokenizer.json', 'to read and write text', instead);
    if (encoder && !takes(encoder, 'input_ids') && !findBeside(settings, PREPROCESSOR_FILE))
      missing(PREPROCESSOR_FILE, 'to prepare sounds or pictures', instead);
  }
  const scored = fixedSize(logitsOf(routes[0].first)?.shape?.at(-1));
  const mismatch = (file: string, how: string): never => {
    throw new InputError(
      `${file} does not fit ${routes[0].first.path}, which scores ${scored} tokens: ${how}; take all files from one export of one model.`,
    );
  };
  const stray = opening.flat().find((token) => scored && encoder && token >= scored);
  if (stray !== undefined) mismatch('The generation configuration', `it starts with token ${stray}`);
  if (!scored || !hasTokenizer(settings)) return;
  const { file, vocabularySize } = await loadTokenizer(settings);
  // Heads are often padded, and tokenizers have a few added tokens that the model never writes.
  if (vocabularySize > 1.05 * scored || vocabularySize < 0.8 * scored) mismatch(file, `it has ${vocabularySize}`);
}

export async function verifyPipeline(
  { pipeline: original, test, settings }: PipelineSamples,
  result: Pipeline,
  context: Context,
  mostSamples?: number,
): Promise<Verification> {
  return test
    ? verifyGeneration({ ...test, original, result, settings, mostSamples }, context)
    : unverified('the built-in samples do not fit this model; give your own with --data');
}
