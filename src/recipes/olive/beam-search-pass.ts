/** InsertBeamSearch, on the folder of an export. */
import * as z from 'zod';
import { optimizeJob } from '../../jobs/optimize/job';
import { EXTERNAL_DATA, type OlivePass } from './pass';
import { flag, lacking, needless, typed } from './rules';

const suppressed = (key: string): string => `list the tokens as "${key}" in generation_config.json`;

export const BEAM_SEARCH_PASS: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    no_repeat_ngram_size: typed(z.int().min(0), 'a whole number from 0', (size) => ({ noRepeatNgramSize: size })),
    use_forced_decoder_ids: flag('decoderPrompt'),
    use_vocab_mask: lacking(suppressed('suppress_tokens'), false),
    use_prefix_vocab_mask: lacking(suppressed('begin_suppress_tokens'), false),
    use_logits_processor: lacking('the search writes no timestamps, so leave it out', false),
    use_temperature: lacking('the search does not sample, so leave it out', false),
    fp16: needless('the search takes float32, whatever the precision of the weights'),
    use_gpu: needless('the same model serves every provider'),
  },
  steps: (options) => [{ job: optimizeJob, options: { ...options, beamSearch: true } }],
};
