/** Reads a folder's models, and finds those that run together. */
import path from 'node:path';
import { readFolder, type FolderRequest, type ModelFolder } from '../../data/folder/layout';
import { findPipeline, roleOf, type Pipeline } from '../../data/folder/pipeline';
import { hasTokenizer } from '../../data/text/tokenizer';
import { findBeside } from '../../data/model-config';
import { readModel, type ModelFile, type ReadOptions } from '../../onnx/read-model';
import { groupBy } from '../../protocol/collections';

export interface Source {
  /** Within the folder. */
  name: string;
  file: ModelFile;
}

/** Models of one subfolder that are the parts of a pipeline, or one model that stands alone. */
export interface Group {
  sources: Source[];
  pipeline?: Pipeline;
}

export interface Sources extends ModelFolder {
  groups: Group[];
}

export function readSources(location: string, options: FolderRequest & ReadOptions): Sources {
  const folder = readFolder(location, options);
  const { root, models } = folder;
  const sources = models.map((name) => ({ name, file: readModel(path.join(root, name), options) }));
  const together = groupBy(sources, ({ name }) => (roleOf(name) ? path.dirname(name) : name));
  const groups = [...together.values()].flatMap((members): Group[] => {
    const files = members.map(({ file }) => file.path);
    const settings = { model: files[0] };
    // A decoder that was saved without its configuration is a model like any other.
    const isExport =
      roleOf(files[0]!) ||
      hasTokenizer(settings) ||
      ['config.json', 'genai_config.json'].some((name) => findBeside(settings, name));
    const pipeline = isExport ? findPipeline(files, options) : undefined;
    return pipeline ? [{ sources: members, pipeline }] : members.map((source) => ({ sources: [source] }));
  });
  const dataFiles = new Set(sources.flatMap(({ file }) => file.files.map((each) => each.path)));
  return { ...folder, sideFiles: folder.sideFiles.filter((name) => !dataFiles.has(path.join(root, name))), groups };
}
