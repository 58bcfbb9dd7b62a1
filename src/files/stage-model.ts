import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import path from 'node:path';
import type { Model } from '../ir/model';
import { readModel } from '../onnx/read-model';
import { ModelImage, writeModel, type DataLayout } from '../onnx/write-model';
import { InputError, unlessFailed } from '../protocol/errors';
import type { Scratch } from './scratch';
import { discard, move, requireReleased } from './held-files';
import { withLock } from './lock';
import { alreadyExists, checkFreeSpace, checkOutput, duplicate, flush, isAmong, publishFile } from './publish';

const INTERIM = '.interim-';

/** A finished file that goes into the model's folder together with the model. */
export interface Companion {
  /** Where it is now, among the job's temporary files. */
  staged: string;
  name: string;
  /** For one that the model names: edits the model to look for it under another name. */
  refer?: (name: string) => void;
}

export interface StageOptions extends DataLayout {
  force: boolean;
  /** Files that must not be replaced. */
  inputs: readonly string[];
  companions?: readonly Companion[];
}

export interface StagedModel extends Pick<ModelImage, 'path' | 'bytes'> {
  /** Where the model's data files will be. */
  finalDataPaths: string[];
  publish(): Promise<void>;
}

/** Writes a model among the job's temporary files, where it can be run before it is moved to `target`. */
export function stageModel(model: Model, target: string, options: StageOptions, scratch: Scratch): StagedModel {
  const { force, inputs, companions = [] } = options;
  const folder = scratch.file('staged');
  const staged = (name: string): string => path.join(folder, name);
  const final = (name: string): string => path.join(path.dirname(target), name);
  mkdirSync(folder);
  const image = new ModelImage(model, staged(path.basename(target)), options);
  const { dataNames } = image;
  const sideFiles = [...dataNames, ...companions.map(({ name }) => name)];
  if (new Set([path.basename(target), ...sideFiles].map((name) => name.toLowerCase())).size <= sideFiles.length)
    throw new InputError('The data file would have the name of another file that this job writes; choose another.');
  for (const file of [target, ...sideFiles.map(final)]) checkOutput(file, force, inputs);
  checkFreeSpace(folder, image.bytes);
  image.write();
  for (const companion of companions) move(companion.staged, staged(companion.name));

  /** Several files cannot be replaced at once. So the model first switches to the new ones under other names. */
  const switchToInterim = (): void => {
    const named = companions.filter(({ refer }) => refer);
    if (dataNames.length + named.length === 0) return;
    const made: string[] = [];
    const interim = (name: string): string => {
      const alias = `${name}${INTERIM}${process.pid}-${Date.now()}`;
      made.push(final(alias));
      duplicate(staged(name), final(alias));
      return alias;
    };
    const alias = `${image.path}.interim`;
    try {
      for (const { name, refer } of named) refer?.(interim(name));
      if (dataNames.length > 0) image.writeAlias(alias, new Map(dataNames.map((name) => [name, interim(name)])));
      else writeModel(model, alias);
      publishFile(alias, target, true);
    } catch (error) {
      for (const file of made) scratch.remove(file);
      throw error;
    }
  };

  const publish = async (): Promise<void> => {
    for (const file of [image.path, ...sideFiles.map(staged)]) flush(file);
    await withLock(target, () => {
      const replaces = existsSync(target);
      if (replaces && !force) throw alreadyExists(target);
      const obsolete = replaces ? obsoleteDataFiles(target, dataNames, inputs) : [];
      if (force) for (const name of sideFiles) requireReleased(final(name));
      if (replaces) switchToInterim();
      for (const name of sideFiles) publishFile(staged(name), final(name), force);
      publishFile(image.path, target, force);
      for (const file of obsolete) scratch.remove(file);
      const written = new Set(sideFiles);
      for (const name of readdirSync(path.dirname(target))) {
        const real = withoutInterim(name);
        if (real !== name && (written.has(real) || isNamedAfter(target, real))) discard(final(name));
      }
    });
  };
  return { path: image.path, bytes: image.bytes, finalDataPaths: dataNames.map(final), publish };
}

function withoutInterim(name: string): string {
  const cut = name.lastIndexOf(INTERIM);
  return cut < 0 ? name : name.slice(0, cut);
}

function isNamedAfter(target: string, name: string): boolean {
  return name.replace(/\.\d+$/, '') === `${path.basename(target)}.data`;
}

/** The data files that only the earlier output needs. One with a name of the user's may serve other models too. */
function obsoleteDataFiles(target: string, kept: readonly string[], inputs: readonly string[]): string[] {
  const folder = path.dirname(target);
  const candidates = readdirSync(folder)
    .filter((name) => isNamedAfter(target, name) && !kept.includes(name))
    .map((name) => path.join(folder, name));
  // A file that is not a readable model has no data file to remove.
  const files = candidates.length > 0 ? unlessFailed(() => readModel(target).files) : undefined;
  const named = new Set(files?.map((file) => withoutInterim(file.path)));
  return candidates.filter((file) => named.has(file) && !isAmong(file, inputs));
}
