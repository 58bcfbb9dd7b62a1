import path from 'node:path';
import type { ModelFile } from '../onnx/read-model';
import type { OptionValues } from '../protocol/jobs';
import type { Context } from '../runtime/context';
import type { Job } from './job';
import { checkOutput } from '../files/publish';

/** Where a job writes, and what it must leave alone. */
export interface Destination {
  target: string;
  force: boolean;
  /** Files that must not be replaced. */
  inputs: readonly string[];
}

/** Stops a job before its work, and not after, if its output may not or cannot be written. */
export function claimOutput(
  job: Job,
  options: OptionValues,
  models: readonly ModelFile[],
  { runtime }: Context,
): Destination {
  const named = job.fields
    .filter(({ path: kind }) => kind && kind !== 'output')
    .flatMap(({ key }) => options[key] ?? []);
  const inputs = [...models.flatMap(({ files }) => files.map((file) => file.path)), ...named.map(String)];
  const [target, force] = [path.resolve(job.outputOf(options) ?? ''), options.force === true];
  checkOutput(target, force, inputs);
  if (typeof options.externalDataName === 'string' && !options.filePerTensor)
    checkOutput(path.join(path.dirname(target), options.externalDataName), force, inputs);
  runtime.scratch.folder();
  return { target, force, inputs };
}

/** Throws if a model's files changed during the job. The runtime reads them separately, so figures could be mixed. */
export function requireUnchanged(...models: ModelFile[]): void {
  for (const { files } of models) for (const file of files) file.requireUnchanged();
}
