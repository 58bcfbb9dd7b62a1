/** What the files of a result are called: as in the source, or as Transformers.js looks for them. */
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { readJsonFile } from '../../data/model-config';
import type { Sources } from '../../data/folder/sources';
import type { FolderOptions, StagedFolder } from '../../files/stage-folder';
import type { ModelFile } from '../../onnx/read-model';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import type { Job } from '../job';

export interface Naming {
  ofModel(name: string): string;
  /** Without its folder. Undefined for the usual one. */
  ofData(name: string, source: ModelFile): string | undefined;
  ofSideFile(name: string): string;
  /** A model that had its weights in a data file gets one again. */
  keepsExternalData: boolean;
  replacing: Pick<FolderOptions, 'writes' | 'keeps'>;
  /** Called when all files are there. */
  finish(folder: StagedFolder): void;
}

export function namingFor(job: Job, options: OptionValues, sources: Sources): Naming {
  return options.naming ? forTransformersJs(suffixOf(job, options), sources) : asInSource(sources);
}

/** A model, its data file, and what a job may save beside it, such as `model.prepared.onnx`. */
function belongsTo(models: readonly string[], name: string): boolean {
  return models.some((model) => name.startsWith(model.replace(/onnx$/i, '')));
}

function asInSource({ models, sideFiles, groups }: Sources): Naming {
  const ofData = (_: string, { files, path: file }: ModelFile): string | undefined =>
    files.length === 2 && path.dirname(files[1]!.path) === path.dirname(file)
      ? path.basename(files[1]!.path)
      : undefined;
  const dataFiles = groups
    .flatMap(({ sources }) => sources)
    .map(({ name, file }) => path.posix.join(path.posix.dirname(name), ofData(name, file) ?? ''));
  return {
    ofModel: (name) => name,
    ofData,
    ofSideFile: (name) => name,
    keepsExternalData: true,
    replacing: { writes: (name) => belongsTo(models, name) || sideFiles.includes(name) || dataFiles.includes(name) },
    finish: () => undefined,
  };
}

/** The endings of its dtypes q8, q4, q4f16 and fp16. */
function suffixOf({ id }: Job, { mode = 'auto', floatType = 'fp32', bits = 4 }: OptionValues): string {
  const inBlocks = String(mode).startsWith('int4');
  if (id === 'fp16') return '_fp16';
  if (id === 'quantize' && inBlocks && bits === 4 && floatType !== 'bf16')
    return floatType === 'fp16' ? '_q4f16' : '_q4';
  if (id === 'quantize' && (inBlocks || ['auto', 'dynamic', 'int8'].includes(String(mode))) && floatType === 'fp32')
    return '_quantized';
  throw new InputError(
    'Transformers.js has no name for this precision; leave out --naming, or use 8 bits, --mode int4 or fp16.',
  );
}

const CONFIG = 'config.json';
const SECTION = 'transformers.js_config';

function forTransformersJs(suffix: string, { root, models, sideFiles }: Sources): Naming {
  const stray = models.find((name) => !['.', 'onnx'].includes(path.posix.dirname(name)));
  if (stray)
    throw new InputError(`--naming is for the folder of one model, and ${stray} lies deeper; give its own folder.`);
  if (!sideFiles.includes(CONFIG))
    throw new InputError(
      `${root} has no ${CONFIG}, without which Transformers.js loads no model; put the export's own there.`,
    );
  const ofModel = (name: string): string => `onnx/${path.posix.basename(name).replace(/\.onnx$/i, '')}${suffix}.onnx`;
  const written = models.map(ofModel);
  if (new Set(written).size < written.length)
    throw new InputError(`Two models in ${root} would get one name; choose between them with --files.`);
  return {
    ofModel,
    ofData: (name) => `${path.posix.basename(ofModel(name))}_data`,
    ofSideFile: (name) => name,
    keepsExternalData: false,
    // One folder holds all precisions, so those that it has already stay.
    replacing: {
      writes: (name) => belongsTo(written, name) || sideFiles.includes(name),
      keeps: (name) => /^onnx\/[^/]*\.onnx(_data)?$/.test(name),
    },
    finish: declareDataFiles,
  };
}

/** It fetches a data file only where the configuration says that there is one, and fails where it says so wrongly. */
function declareDataFiles(folder: StagedFolder): void {
  const file = folder.place(CONFIG);
  const config = readJsonFile(file);
  if (!isObject(config)) return;
  const section = isObject(config[SECTION]) ? config[SECTION] : {};
  const models = readdirSync(path.join(folder.path, 'onnx')).filter((name) => name.endsWith('.onnx'));
  const external = models.filter((name) => existsSync(path.join(folder.path, 'onnx', `${name}_data`)));
  if (external.length === 0 && section.use_external_data_format === undefined) return;
  const declared = external.length > 0 ? Object.fromEntries(external.map((name) => [name, 1])) : undefined;
  writeFileSync(
    file,
    `${JSON.stringify({ ...config, [SECTION]: { ...section, use_external_data_format: declared } }, undefined, 2)}\n`,
  );
}
