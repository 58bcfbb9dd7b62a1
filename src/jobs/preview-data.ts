/** Shows a form what a job would feed the model. It runs no model, so any process may call it. */
import * as z from 'zod';
import { Tally } from '../analysis/weights/distribution';
import { firstSample } from '../data/dataset';
import { findFiles } from '../data/find-files';
import { openDataset } from '../data/open-dataset';
import type { Tensor } from '../ir/tensor';
import type { DataKind, DataPreview, InputPreview } from '../protocol/data-preview';
import { JobError } from '../protocol/errors';
import type { OptionValues } from '../protocol/jobs';
import { folderOptions, modelOptions } from './common-options';
import { parseOptions } from './options';
import { firstToTake } from './data/first-to-take';
import { dataOptions } from './data/options';

const PREVIEW_OPTIONS = z.object({ ...modelOptions, ...folderOptions, ...dataOptions });

/** Takes any job's options, and ignores those that are not about the model or the data. Bad input becomes `problem`. */
export async function previewData(values: OptionValues): Promise<DataPreview> {
  let kind: DataKind | undefined;
  try {
    if (typeof values.data !== 'string' || values.data === '') return { warnings: [], inputs: [] };
    const found = findFiles(values.data);
    kind = found.kind;
    const options = parseOptions(PREVIEW_OPTIONS, values);
    const { model, path } = firstToTake(options, kind);
    const dataset = await openDataset(found, model, { ...options, model: path });
    const sample = await firstSample(dataset);
    return {
      kind,
      description: dataset.description,
      warnings: [...dataset.warnings],
      inputs: [...sample.feeds].map(([name, tensor]) => ({
        name,
        type: tensor.type,
        shape: [...tensor.dims],
        range: rangeOf(tensor),
      })),
      ...(await dataset.depict?.(sample)),
    };
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    return { kind, problem: error.message, warnings: [], inputs: [] };
  }
}

function rangeOf(tensor: Tensor): InputPreview['range'] {
  if (tensor.type === 'string') return undefined;
  const tally = new Tally();
  tally.add(tensor.values());
  const { statistics } = tally.result;
  return statistics && { min: statistics.min, max: statistics.max };
}
