import path from 'node:path';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { formatList, plural } from '../protocol/format';
import { openArrays } from './arrays/array-dataset';
import { openTensorFolders } from './arrays/tensor-folders';
import { openAudio } from './audio/audio-dataset';
import { allIndices, firstSample, spread, type Dataset } from './dataset';
import { findFiles, type Format, type FoundData } from './find-files';
import { openImages } from './images/image-dataset';
import { withLabelsFile } from './labels-file';
import { modelInputs } from './model-inputs';
import type { DataSettings } from './settings';
import { Notes, type Samples, type Source } from './source';
import { openText } from './text/text-dataset';
import { openSupplied } from './arrays/supplied-dataset';

const READERS: Record<Format, (source: Source) => Promise<Samples> | Samples> = {
  tensors: openTensorFolders,
  numpy: openArrays,
  images: openImages,
  audio: openAudio,
  text: openText,
  supplied: openSupplied,
};

/** Opens the user's data for a model and checks that the two fit. */
export async function openDataset(
  data: string | FoundData,
  model: Model,
  settings: DataSettings = {},
): Promise<Dataset> {
  const { location, format, files, strays, labelsFile } = typeof data === 'string' ? findFiles(data) : data;
  const inputs = modelInputs(model);
  if (inputs.length === 0) throw new InputError('The model has no inputs, so it takes no data; leave out --data.');
  const notes = new Notes();
  let samples = await READERS[format]({ location, files, model, inputs, settings, notes });

  const labels = settings.labels ?? labelsFile;
  if (labels) {
    samples = await withLabelsFile(samples, labels);
    notes.state(`labels from ${path.basename(labels)}`);
  }
  if (strays.length > 0) {
    notes.state(`${plural(strays.length, 'other file')} skipped`);
    notes.warn(`Skipped ${plural(strays.length, 'other file')} in the data folder: ${formatList(strays, 3)}.`);
  }

  const count = Math.min(samples.count, settings.maxSamples ?? Infinity);
  const amount = `${count < samples.count ? `${count} of ` : ''}${plural(samples.count, 'sample')}`;
  const whole: Dataset = {
    count: samples.count,
    generated: false,
    description: [`${amount} from ${samples.origin}`, ...notes.steps].join('; '),
    warnings: [...notes.warnings],
    samples: (indices) => samples.read(indices ?? allIndices(samples.count)),
  };
  const dataset = spread(whole, count);
  // Headers do not show every mismatch, such as fractions for an integer input.
  await firstSample(dataset);
  return { ...dataset, depict: samples.depict, tokenizer: samples.tokenizer };
}
