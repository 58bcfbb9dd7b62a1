import path from 'node:path';
import { compareJob } from '../../jobs/compare/job';
import { askForModel } from '../dialogs';
import type { JobPages } from './job-pages';
import { pathOnDisk } from '../path-on-disk';
import { dataOptionsIn } from '../runs/calibration-caches';
import { guessOriginal } from '../runs/guess-original';

/** Starts at once, on the data of the run that wrote the model, or else on what the comparison's form holds. */
export async function compareWithOriginal(model: string, pages: JobPages): Promise<void> {
  const origin = pages.services.history.originOf(model);
  const original = origin?.original ?? guessOriginal(model) ?? (await askForOriginal(model));
  if (!original) return;
  const session = pages.sessions.of(compareJob, original);
  const { data, followLinks, threads } = origin?.run.options ?? {};
  const samples = origin && data ? dataOptionsIn(origin.run.options) : session.options;
  if (origin) pages.loop.makerOf(model);
  pages.show(session);
  await session.runWith({ followLinks, threads, ...samples, model: original, other: model, output: undefined });
}

async function askForOriginal(model: string): Promise<string | undefined> {
  const picked = await askForModel(`Which model was ${path.basename(model)} made from?`, model);
  return picked && pathOnDisk(picked);
}
