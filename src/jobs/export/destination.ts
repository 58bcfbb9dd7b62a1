/** Where an export goes: a folder of its own, or one file with the tokenizer and configuration beside it. */
import { readdirSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../../data/folder/layout';
import { move } from '../../files/held-files';
import { checkOutput, hasSameBytes } from '../../files/publish';
import type { Scratch } from '../../files/scratch';
import { StagedFolder } from '../../files/stage-folder';
import { stageModel } from '../../files/stage-model';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import type { ExportOptions } from './job';
import { dataLayoutOf } from '../external-data-options';

/** What programs load beside a model. A module of Sentence Transformers has a numbered folder. */
const SIDE_FILE =
  /^((\w+_)?config(_\w+)?|tokenizer|vocab|merges|special_tokens_map|added_tokens|normalizer|modules|chat_template)\.(json|txt|jinja)$|^[\w.]+\.(model|spm)$|^\d+_\w+\//;
const MODEL_FILE = /^((en|de)coder_(with_past_)?)?model(_merged)?\.onnx([._]data[\d._-]*)?$/;

export function sideFilesIn(folder: string): string[] {
  const within = (name: string): string[] =>
    /^\d+_/.test(name) && isFolder(path.join(folder, name))
      ? readdirSync(path.join(folder, name)).map((inner) => `${name}/${inner}`)
      : [name];
  const names = isFolder(folder) ? readdirSync(folder).flatMap(within) : [];
  return names.filter((name) => SIDE_FILE.test(name) && !isFolder(path.join(folder, name)));
}

export interface Destination {
  target: string;
  isFolder: boolean;
  /** Throws if these side files, by name and present place, or this many models, cannot go there. */
  check(sideFiles: ReadonlyMap<string, string>, models?: number): void;
  /** Takes the models and their side files from the folder that holds them. Returns where each model is then. */
  publish(models: ModelFile[]): Promise<string[]>;
}

/** Refuses, before any long work, an output that may not be written. */
export function claimDestination(output: string, options: ExportOptions, scratch: Scratch): Destination {
  const target = path.resolve(output);
  const { force, externalDataName } = options;
  const inputs = [options.model, options.script].filter((file) => file !== undefined);
  if (!/\.onnx$/i.test(target) || isFolder(target)) {
    const writes = (name: string): boolean =>
      MODEL_FILE.test(name) ||
      SIDE_FILE.test(name) ||
      (externalDataName !== undefined && name.startsWith(externalDataName));
    const staged = new StagedFolder(target, { force, inputs, writes }, scratch);
    const publish = async (models: ModelFile[]): Promise<string[]> => {
      const from = path.dirname(models[0]!.path);
      const names = [...readdirSync(from).filter((name) => !isFolder(path.join(from, name))), ...sideFilesIn(from)];
      for (const name of new Set(names)) move(path.join(from, name), staged.place(name));
      await staged.publish();
      return models.map((model) => path.join(target, path.basename(model.path)));
    };
    const check = (_: unknown, models = 1): void => {
      if (models > 1 && externalDataName)
        throw new InputError(`--external-data-name names one file, and this model becomes ${models}; leave it out.`);
    };
    return { target, isFolder: true, check, publish };
  }

  checkOutput(target, force, inputs);
  const beside = (name: string): string => path.join(path.dirname(target), name);
  const ownFiles = sideFilesIn(options.model).map((name) => path.join(options.model, name));
  const stillNeeded = (sideFiles: Iterable<readonly [string, string]>): (readonly [string, string])[] =>
    [...sideFiles].filter(([name, file]) => !name.includes('/') && !hasSameBytes(file, beside(name)));
  return {
    target,
    isFolder: false,
    check(sideFiles, models = 1) {
      if (models > 1) throw new InputError(`This model becomes ${models} files; name a folder with -o.`);
      for (const [name] of stillNeeded(sideFiles)) checkOutput(beside(name), force, [...inputs, ...ownFiles]);
    },
    async publish([file]) {
      const from = path.dirname(file!.path);
      const sideFiles = stillNeeded(sideFilesIn(from).map((name) => [name, path.join(from, name)]));
      const companions = sideFiles.map(([name, staged]) => ({ name, staged }));
      await stageModel(file!.model, target, { force, inputs, ...dataLayoutOf(options), companions }, scratch).publish();
      return [target];
    },
  };
}
