/** Reads a folder's models, and finds those that run together. */
import { realpathSync } from 'node:fs';
import path from 'node:path';
import { liesWithModel } from '../../onnx/read/external-files';
import { readModel, type ModelFile, type ReadOptions } from '../../onnx/read-model';
import { groupBy } from '../../protocol/collections';
import { InputError, unlessFailed } from '../../protocol/errors';
import { findBeside } from '../model-config';
import { firstNameOf, readFolder, suffixOf, type FolderRequest, type ModelFolder } from './layout';
import { findPipeline, type Pipeline } from './pipeline';
import { roleOf } from './roles';

export interface Source {
  /** Within the folder. */
  name: string;
  file: ModelFile;
}

/** Models of one subfolder that are the parts of a pipeline, or one model that stands alone. */
export interface Group {
  sources: Source[];
  pipeline?: Pipeline;
  /** The same for its counterpart in a converted folder, however that is named. */
  key: string;
}

export interface Sources extends ModelFolder {
  groups: Group[];
}

/** A decoder that was saved without any of these is a model like any other. */
const SIGNS_OF_AN_EXPORT = ['tokenizer.json', 'config.json', 'genai_config.json'];

export function readSources(location: string, options: FolderRequest & ReadOptions): Sources {
  const folder = readFolder(location, options);
  const { root, models } = folder;
  const sources = models.map((name) => ({ name, file: readModel(path.join(root, name), options) }));
  const together = groupBy(sources, ({ name }) => (roleOf(name) ? `${path.dirname(name)}/${suffixOf(name)}` : name));
  const groups = [...together.values()].flatMap((members): Group[] => {
    const [{ name, file }] = members;
    const isExport = roleOf(name) ?? SIGNS_OF_AN_EXPORT.some((sign) => findBeside({ model: file.path }, sign));
    const pipeline = isExport
      ? findPipeline(
          members.map((member) => member.file.path),
          options,
        )
      : undefined;
    if (!pipeline) return members.map((source) => ({ sources: [source], key: keyOf(source.name) }));
    return [{ sources: members, pipeline, key: roleOf(name) ? path.posix.dirname(keyOf(name)) : keyOf(name) }];
  });
  const dataFiles = new Set(sources.flatMap(({ file }) => file.files.map((each) => each.path)));
  return { ...folder, sideFiles: folder.sideFiles.filter((name) => !dataFiles.has(path.join(root, name))), groups };
}

function keyOf(name: string): string {
  return firstNameOf(name).replace(/(^|\/)onnx\//, '$1');
}

/** A link in a downloaded folder must not bring a private file into a result that may be published. */
export function requireOwnSideFiles({ root, models, sideFiles }: ModelFolder): void {
  for (const name of sideFiles) {
    const file = path.join(root, name);
    const target = unlessFailed(() => realpathSync(file));
    if (!target || target.startsWith(realpathSync(root) + path.sep)) continue;
    if (models.some((model) => liesWithModel(target, path.join(root, model)))) continue;
    throw new InputError(
      `${file} is a link to ${target}, outside the model's folder; if you trust it, allow that with --follow-links.`,
    );
  }
}
