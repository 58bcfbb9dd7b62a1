/** Tells a form what a job would do with its values. It runs no model. */
import { JobError } from '../protocol/errors';
import type { JobRequest, Outlook } from '../protocol/jobs';
import { findFiles } from '../data/find-files';
import { divideOwnData, type DividedData } from './data/divide-data';
import { firstToTake } from './data/first-to-take';
import { quantizeJob } from './quantize/job';
import { quantizeOutlook } from './quantize/outlook';

const SILENT = { progress: () => undefined, warn: () => undefined };

/** Empty for a job that says nothing. Bad input becomes `problem`. */
export async function outlookOf({ job, options: values }: JobRequest): Promise<Outlook> {
  if (job !== quantizeJob.id) return {};
  try {
    const options = quantizeJob.parse(values);
    return await quantizeOutlook(options, (): Promise<DividedData> => {
      const data = options.data ?? options.testData;
      const { model, path } = firstToTake(options, data === undefined ? undefined : findFiles(data).kind);
      return divideOwnData({ ...options, model: path }, model, { learns: true, judges: options.verify }, SILENT);
    });
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    return { problem: error.message };
  }
}
