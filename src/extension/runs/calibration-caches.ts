import { stat } from 'node:fs/promises';
import path from 'node:path';
import { version } from '../../../package.json';
import { findFiles } from '../../data/find-files';
import { isFolder } from '../../data/folder/layout';
import { roleOf } from '../../data/folder/roles';
import { dataOptions } from '../../jobs/data/options';
import { appliesTo } from '../../protocol/job-page';
import type { JobDescription, OptionValues } from '../../protocol/jobs';
import { stampOf, StorageFolder } from './storage-folder';

const LIMITS = { files: 20, bytes: 500e6 };

/** The part of a job's options that says what the samples are. */
export function dataOptionsIn(options: OptionValues): OptionValues {
  return Object.fromEntries(Object.keys(dataOptions).flatMap((key) => (key in options ? [[key, options[key]]] : [])));
}

/** One cache for each model and its samples, so that only the first run calibrates. */
export class CalibrationCaches {
  private readonly folder: StorageFolder;

  constructor(storage: string) {
    this.folder = new StorageFolder(path.join(storage, 'calibration'), LIMITS);
  }

  /** Nothing if the run does not calibrate, or if the user wants a cache of their own. */
  async fileFor({ fields }: JobDescription, options: OptionValues): Promise<string | undefined> {
    const { model, data, labels, tokenizer, cache, keepIntermediate } = options;
    const field = fields.find(({ key }) => key === 'cache');
    if (!field || !appliesTo(field, options) || !data || cache || keepIntermediate) return undefined;
    // Only the job knows the mode that a priority leads to, and most have no use for a cache.
    if (options.priority && options.priority !== 'speed') return undefined;
    // A cache would keep the parts of a pipeline from being calibrated together.
    if (isFolder(String(model)) || roleOf(String(model)) || options.naming) return undefined;
    const companions = [model, labels, tokenizer ?? path.join(path.dirname(String(model)), 'tokenizer.json')];
    const samples = await Promise.all(
      findFiles(String(data)).files.map((file) =>
        // The job says what is wrong with a file that cannot be read.
        stat(file).then(
          ({ size, mtimeMs }) => [file, size, mtimeMs],
          () => [file],
        ),
      ),
    );
    const stamps = companions.map((file) => file && stampOf(String(file)));
    return this.folder.fileFor([version, model, stamps, samples, dataOptionsIn(options)]);
  }
}
