import path from 'node:path';
import { isFolder, nameWithin } from '../../data/folder/layout';

/** The models and folders among what is selected in the Explorer. */
export function modelsAmong(files: readonly string[]): string[] {
  return files.filter((file) => /\.onnx$/i.test(file) || isFolder(file));
}

/** Several of them are one job: on the nearest folder that holds them all, with their names as its `files`. */
export function asOneFolder(models: readonly string[]): { folder: string; files: string[] } {
  let folder = path.dirname(models[0]!);
  const isOutside = (model: string): boolean => path.relative(folder, model).split(path.sep)[0] === '..';
  while (models.some(isOutside)) folder = path.dirname(folder);
  return { folder, files: models.map((model) => nameWithin(folder, model)).sort() };
}
