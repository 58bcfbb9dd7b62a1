/** Samples that ship with QuantLoupe, for a model whose user gives no data. */
import type { Model } from '../../ir/model';
import { plural } from '../../protocol/format';
import { allIndices, firstSample, type Dataset } from '../dataset';
import { modelInputs } from '../model-inputs';
import type { DataSettings } from '../settings';
import { Notes } from '../source';
import { builtInFolder, forBothParts, type BuiltInKind, type PartSamples } from './parts';
import { openPhonemes } from './phonemes';
import { openPictures } from './pictures';
import { openSpeech } from './speech';
import { openTexts } from './texts';

/** The parts share no text, picture or utterance. Each is sorted by kind, so take fewer with `spread`. */
export interface BuiltInSamples {
  /** For finding outlier channels and choosing schemes. */
  tuning: Dataset;
  /** For the verdict alone. */
  verifying: Dataset;
}

/** The parts of one export share a folder, so a tokenizer may lie beside a model that takes pictures. */
const KINDS: BuiltInKind[] = [openPhonemes, openTexts, openPictures, openSpeech];

/** Undefined where neither the settings nor the files beside the model say what it takes, or the samples do not fit. */
export async function openBuiltInSamples(model: Model, given: DataSettings): Promise<BuiltInSamples | undefined> {
  const settings = { ...given, maxSamples: undefined, labels: undefined };
  const location = builtInFolder();
  for (const open of KINDS) {
    try {
      // What the readers note is advice on a user's own files, and is dropped.
      const parts = await open({
        location,
        files: [],
        model,
        inputs: modelInputs(model),
        settings,
        notes: new Notes(),
      });
      if (parts) return await forBothParts((part) => checkedDataset(parts[part]));
    } catch {
      // The user did not ask for these samples, so no fault in opening them may stop a job.
    }
  }
  return undefined;
}

async function checkedDataset(part: PartSamples): Promise<Dataset> {
  const dataset: Dataset = {
    count: part.count,
    generated: false,
    builtIn: true,
    description: plural(part.count, `built-in ${part.noun}`),
    warnings: [],
    depict: part.depict,
    tokenizer: part.tokenizer,
    samples: (indices) => part.read(indices ?? allIndices(part.count)),
  };
  await firstSample(dataset);
  return dataset;
}
