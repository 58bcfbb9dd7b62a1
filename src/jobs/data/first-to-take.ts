import { isFolder } from '../../data/folder/layout';
import { entryOf, findPipeline } from '../../data/folder/pipeline';
import { roleOf } from '../../data/folder/roles';
import { readSources } from '../../data/folder/sources';
import { readModel, type ModelFile } from '../../onnx/read-model';
import type { DataKind } from '../../protocol/data-preview';

/** In a folder or a pipeline, the model that the samples go to first. */
export function firstToTake(
  { model, files, followLinks }: { model: string; files?: string[]; followLinks?: boolean },
  kind: DataKind | undefined,
): ModelFile {
  if (isFolder(model)) {
    const { pipeline, sources } = readSources(model, { files, followLinks }).groups[0]!;
    return pipeline ? entryOf(pipeline) : sources[0]!.file;
  }
  const pipeline =
    roleOf(model) && roleOf(model) !== 'encoder' && kind !== 'arrays' && findPipeline([model], { followLinks });
  return pipeline ? entryOf(pipeline) : readModel(model, { followLinks });
}
