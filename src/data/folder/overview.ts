import { existsSync } from 'node:fs';
import path from 'node:path';
import { summarizeModel } from '../../analysis/summary/summarize-model';
import { readModel, type ReadOptions } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import type { FolderOverview, FolderPart } from '../../protocol/folder-page';
import { flowsOf } from './flows';
import { readFolder } from './layout';
import { roleOf } from './roles';
import { readSources, type Source } from './sources';

const ROLES = {
  encoder: 'Encoder, run once',
  merged: 'Decoder, run for each token',
  first: 'Decoder without a cache',
  cached: 'Decoder for each later token',
};

/** Reads structure only. A part that cannot be read is a problem, and the others still show. */
export function folderOverview(location: string, options: ReadOptions = {}): FolderOverview {
  const { root, models, variants, sideFiles } = readFolder(location);
  const problems = new Set<string>();
  const orProblem = <Result>(work: () => Result): Result | undefined => {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.add(error.message);
      return undefined;
    }
  };
  const sources = models.flatMap(
    (name) => orProblem(() => ({ name, file: readModel(path.join(root, name), { ...options, tolerant: true }) })) ?? [],
  );
  for (const { file } of sources) for (const { message } of file.problems.slice(0, 1)) problems.add(message);
  // It refuses parts that do not fit each other.
  if (problems.size === 0) orProblem(() => readSources(root, options));
  const flows = flowsOf(sources, existsSync(path.join(root, 'model_index.json')));
  return { root, parts: sources.map(describePart), flows, variants, sideFiles, problems: [...problems] };
}

function describePart({ name, file }: Source): FolderPart {
  const { parameters, bytesByPrecision } = summarizeModel(file);
  const role = roleOf(name);
  return {
    name,
    role: role && ROLES[role],
    bytes: file.bytes,
    parameters,
    precision: Object.keys(bytesByPrecision)[0],
  };
}
