import { isFolder } from '../../data/folder/layout';
import type { JobResult } from '../../protocol/jobs';
import type { Reader, ReaderFlags, ReaderName } from './readers';

const LOADERS: Record<ReaderName, (flags: ReaderFlags, isFolder: boolean) => Promise<Reader>> = {
  async inspect({ dim }, isFolder) {
    const { inspect } = await import('./inspect');
    return (model, followLinks) => inspect(model, followLinks, dim, isFolder);
  },
  async check({ target: name }) {
    const { askedTarget, check } = await import('./check');
    const target = askedTarget(name);
    return (model, followLinks) => check(model, followLinks, target);
  },
};

export async function read(name: ReaderName, model: string, flags: ReaderFlags): Promise<JobResult> {
  const { followLinks = false } = flags;
  const reader = await LOADERS[name](flags, isFolder(model));
  return isFolder(model)
    ? (await import('./read-folder')).readEachOf(model, followLinks, name, reader)
    : reader(model, followLinks);
}
