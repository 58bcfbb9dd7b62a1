/** Labels from the names of the folders that files lie in. */
import path from 'node:path';
import { plural } from '../protocol/format';
import { modelConfig } from './model-config';
import { fixedSize } from './model-inputs';
import { ASSUMED, type Choice, type Source } from './source';

/** What an array or a column of labels is called. */
export const LABEL_NAME = /^(labels?|targets?|y|class(es)?)$/i;

/** A class for each of the source's files. Folders may also be days or cameras, so they count only where they fit the model. */
export function classFolderLabels(source: Source): number[] | undefined {
  const folders = dividingFolders(source);
  if (!folders) return undefined;
  const classes = classesOf([...new Set(folders)].sort(), source);
  if (!classes) {
    source.notes.state("no labels, as the folders do not match the model's classes");
    return undefined;
  }
  source.notes.state(`labels from ${plural(classes.value.size, 'class folder')}`, classes.from);
  if (classes.from === ASSUMED) {
    source.notes.warn(
      'Classes were numbered in the alphabetical order of their folders; if the model numbers them otherwise, name the folders by number or give --labels.',
    );
  }
  return folders.map((folder) => classes.value.get(folder)!);
}

/** For each file, its folder at the first level where the files part ways. */
function dividingFolders({ location, files, settings }: Source): string[] | undefined {
  if (settings.labels) return undefined;
  const routes = files.map((file) => path.relative(location, file).split(path.sep).slice(0, -1));
  for (let level = 0; routes.every((route) => level < route.length); level++) {
    const folders = routes.map((route) => route[level]!);
    if (folders.some((folder) => folder !== folders[0])) return folders;
  }
  return undefined;
}

function classesOf(names: string[], { model, settings }: Source): Choice<Map<string, number>> | undefined {
  const counts = model.graph.outputs.flatMap(({ shape = [] }) => {
    const sizes = shape.slice(1).filter((dim) => dim !== 1);
    return (sizes.length === 1 && fixedSize(sizes[0])) || [];
  });
  const numbered = (numberOf: (name: string, at: number) => number): Map<string, number> =>
    new Map(names.map((name, at) => [name, numberOf(name, at)]));

  const declared = new Map(
    Object.entries(modelConfig(settings).id2label ?? {}).map(([id, name]) => [name, Number(id)]),
  );
  if (names.every((name) => declared.has(name)))
    return { value: numbered((name) => declared.get(name)!), from: 'config.json' };
  if (names.every((name) => /^\d+$/.test(name) && counts.some((count) => Number(name) < count)))
    return { value: numbered(Number) };
  return counts.includes(names.length) ? { value: numbered((_, at) => at), from: ASSUMED } : undefined;
}
