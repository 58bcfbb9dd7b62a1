import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import path from 'node:path';
import type { Model } from '../ir/model';
import { readModel } from '../onnx/read-model';
import { ModelImage, writeModel } from '../onnx/write-model';
import { unlessFailed } from '../protocol/errors';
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

export interface StageOptions {
  force: boolean;
  /** Files that must not be replaced. */
  inputs: readonly string[];
  externalData?: boolean;
  /** For the data file, in place of the usual name. */
  dataName?: string;
  companions?: readonly Companion[];
}

export interface StagedModel extends Pick<ModelImage, 'path' | 'bytes'> {
  /** Where the data file will be, if the model has one. */
  finalDataPath?: string;
  publish(): Promise<void>;
}

/** Writes a model among the job's temporary files, where it can be run before it is moved to `target`. */
export function stageModel(model: Model, target: string, options: StageOptions, scratch: Scratch): StagedModel {
  const { force, inputs, externalData, companions = [] } = options;
  const folder = scratch.file('staged');
  const staged = (name: string): string => path.join(folder, name);
  const final = (name: string): string => path.join(path.dirname(target), name);
  mkdirSync(folder);
  const image = new ModelImage(model, staged(path.basename(target)), { externalData, dataName: options.dataName });
  const { dataName } = image;
  const sideFiles = [...(dataName ? [dataName] : []), ...companions.map(({ name }) => name)];
  for (const file of [target, ...sideFiles.map(final)]) checkOutput(file, force, inputs);
  checkFreeSpace(folder, image.bytes);
  image.write();
  for (const companion of companions) move(companion.staged, staged(companion.name));

  /** Several files cannot be replaced at once. So the model first switches to the new ones under other names. */
  const switchToInterim = (): void => {
    const named = companions.filter(({ refer }) => refer);
    if (!dataName && named.length === 0) return;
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
      if (dataName) image.writeAlias(alias, interim(dataName));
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
      const obsolete = replaces && !dataName ? ownDataFile(target, inputs) : undefined;
      if (force) for (const name of sideFiles) requireReleased(final(name));
      if (replaces) switchToInterim();
      for (const name of sideFiles) publishFile(staged(name), final(name), force);
      publishFile(image.path, target, force);
      scratch.remove(obsolete);
      const prefixes = [`${path.basename(target)}.data`, ...sideFiles].map((name) => name + INTERIM);
      for (const name of readdirSync(path.dirname(target)))
        if (prefixes.some((prefix) => name.startsWith(prefix))) discard(final(name));
    });
  };
  return { path: image.path, bytes: image.bytes, finalDataPath: dataName && final(dataName), publish };
}

/** The data file of an earlier output, which goes when a single file replaces that output. */
function ownDataFile(target: string, inputs: readonly string[]): string | undefined {
  const data = `${target}.data`;
  const isOwn = (file: string): boolean => file === data || file.startsWith(data + INTERIM);
  // A file that is not a readable model has no data file to remove.
  const files = unlessFailed(() => (existsSync(data) && !isAmong(data, inputs) ? readModel(target).files : []));
  return files?.some((file) => isOwn(file.path)) ? data : undefined;
}
