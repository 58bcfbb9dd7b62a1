import { isFolder } from '../data/folder/layout';
import { readSources, type Group } from '../data/folder/sources';
import { readModel, type ModelFile, type ReadOptions } from '../onnx/read-model';
import { factsOf } from '../jobs/transform/report';
import type { SubjectFacts } from './report';

/** What one step hands to the next: an ONNX file, or a folder of them. */
export interface Models {
  files: ModelFile[];
  groups: Group[];
  facts: SubjectFacts & { path: string; bytes: number };
}

export function readModels(location: string, options: ReadOptions & { files?: readonly string[] }): Models {
  if (!isFolder(location)) {
    const file = readModel(location, options);
    const groups = [{ sources: [{ name: file.path, file }], key: '' }];
    return { files: [file], groups, facts: factsOf(file.model, file.path, file.bytes) };
  }
  const { root, groups } = readSources(location, options);
  const files = groups.flatMap(({ sources }) => sources.map(({ file }) => file));
  return { files, groups, facts: { path: root, bytes: files.reduce((sum, { bytes }) => sum + bytes, 0) } };
}
