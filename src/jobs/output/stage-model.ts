import { existsSync, mkdirSync, realpathSync } from 'node:fs';
import path from 'node:path';
import type { Model } from '../../ir/model';
import { readModel } from '../../onnx/read-model';
import { ModelImage, type WrittenModel } from '../../onnx/write-model';
import type { Scratch } from '../../runtime/scratch';
import { checkFreeSpace, checkOutput, publishModel } from './publish';

export interface StageOptions {
  force: boolean;
  /** Files that must not be replaced. */
  inputs: readonly string[];
  externalData?: boolean;
}

export interface StagedModel extends WrittenModel {
  /** Where the data file will be, if the model has one. */
  finalDataPath?: string;
  publish(): Promise<void>;
}

/** Writes a model among the job's temporary files, where it can be run before it is moved to `target`. */
export function stageModel(
  model: Model,
  target: string,
  { force, inputs, externalData }: StageOptions,
  scratch: Scratch,
): StagedModel {
  const folder = scratch.file('staged');
  mkdirSync(folder);
  const image = new ModelImage(model, path.join(folder, path.basename(target)), { externalData });
  const finalDataPath = image.dataName && path.join(path.dirname(target), image.dataName);
  for (const file of [target, finalDataPath]) if (file) checkOutput(file, force, inputs);
  checkFreeSpace(folder, image.bytes);
  const written = image.write();
  const publish = async (): Promise<void> => {
    const replaced = force && !finalDataPath ? ownDataFile(target, inputs) : undefined;
    await publishModel(image, written, target, force);
    scratch.remove(replaced);
  };
  return { ...written, finalDataPath, publish };
}

/** The data file of an earlier output, which goes when a single file replaces that output. */
function ownDataFile(target: string, inputs: readonly string[]): string | undefined {
  const data = `${target}.data`;
  try {
    if (!existsSync(data) || inputs.some((input) => realpathSync(input) === realpathSync(data))) return undefined;
    return readModel(target).files.some((file) => file.path === data) ? data : undefined;
  } catch {
    // What is not a readable model owns nothing.
    return undefined;
  }
}
