import { InputError } from '../../protocol/errors';
import { findFiles } from '../find-files';
import { findBeside, PREPROCESSOR_FILE } from '../model-config';
import { fixedSize } from '../model-inputs';
import type { DataSettings } from '../settings';
import { hasTokenizer, loadTokenizer } from '../text/tokenizer';
import { generationConfig } from './generation-config';
import { entryOf, logitsOf, takes, type Pipeline } from './pipeline';

/** Throws if a file that running the pipeline needs is missing, or is another model's. */
export async function requireSideFiles(
  pipeline: Pipeline,
  options: DataSettings & { data?: string; testData?: string },
): Promise<void> {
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
    if (!hasTokenizer(settings) && !hasOnlySentencePiece(settings))
      missing('tokenizer.json', 'to read and write text', instead);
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

/** Marian's and M2M100's tokenizers have no tokenizer.json at all, so their exports lack nothing. */
function hasOnlySentencePiece(settings: DataSettings): boolean {
  const has = (name: string): boolean => findBeside(settings, name) !== undefined;
  return has('vocab.json') && (has('source.spm') || has('sentencepiece.bpe.model'));
}
