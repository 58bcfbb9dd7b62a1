/** Tells a form what a job would do with its values. It runs no model. */
import { JobError } from '../protocol/errors';
import type { JobRequest, Outlook } from '../protocol/jobs';
import { findFiles } from '../data/find-files';
import { divideOwnData, type DividedData } from './data/divide-data';
import { firstToTake } from './data/first-to-take';
import { quantizeJob, type QuantizeOptions } from './quantize/job';
import { quantizeOutlook } from './quantize/outlook';

const SILENT = { progress: () => undefined, warn: () => undefined };

/** Empty for a job that says nothing. Bad input becomes `problem`. */
export async function outlookOf({ job, options: values }: JobRequest): Promise<Outlook> {
  if (job !== quantizeJob.id) return {};
  try {
    const options = quantizeJob.parse(values);
    return await quantizeOutlook(options, () => openSamples(options));
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    return { problem: error.message };
  }
}

/** The preview of the data says what is wrong with it. */
async function openSamples(options: QuantizeOptions): Promise<DividedData | undefined> {
  try {
    const data = options.data ?? options.testData;
    const { model, path } = firstToTake(options, data === undefined ? undefined : findFiles(data).kind);
    return await divideOwnData({ ...options, model: path }, model, { learns: true, judges: options.verify }, SILENT);
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    return undefined;
  }
}
