/** Which files of a folder are models to work on, and which go along with them. */
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import { InputError, messageOf, unlessFailed } from '../../protocol/errors';
import { formatList } from '../../protocol/format';

/** All names are relative to `root`, with forward slashes. */
export interface ModelFolder {
  root: string;
  models: string[];
  /** Converted forms of those models, which are neither read nor copied. */
  variants: string[];
  /** Tokenizers, configuration and whatever else a program loads beside the models. */
  sideFiles: string[];
}

const MOST_FILES = 20_000;
const MODEL = /\.onnx$/i;
const DATA_FILE = /\.onnx[._]data(_\d+)?$/i;
/** As Transformers.js, Optimum, Sentence Transformers and QuantLoupe itself name their results. */
const VARIANT = /[._-](quant|quantized|opt|optimized|prepared|O[1-4]|(q|q?u?int|b?fp?|bnb|opset)\d\w*)$/;
/** One of these makes a folder an export, all of whose files belong together. */
const DESCRIPTIONS = ['config.json', 'genai_config.json', 'modules.json', 'model_index.json'];
/** The same weights for other frameworks. A module of Sentence Transformers keeps its own, in a folder. */
const CHECKPOINT =
  /^(openvino|coreml)\/|^[^/]*\.(safetensors|bin|h5|msgpack|ot|pth?|ckpt|gguf|tflite)(\.index\.json)?$/i;
/** What is worth copying from any other folder, which may hold anything. */
const LOOSE_SIDE_FILE =
  /\.onnx\.json$|(^|\/)(tokenizer|vocab|merges|labels|preprocessor_config|special_tokens_map)[^/]*$/i;

export function isFolder(location: string): boolean {
  return unlessFailed(() => statSync(location).isDirectory()) ?? false;
}

/** The `onnx` folder of a repository stands for the repository, where its configuration is. */
export function rootOf(location: string): string {
  const folder = path.resolve(location);
  const isInner = path.basename(folder) === 'onnx' && !isExport(folder) && isExport(path.dirname(folder));
  return isInner ? path.dirname(folder) : folder;
}

function isExport(folder: string): boolean {
  return DESCRIPTIONS.some((name) => existsSync(path.join(folder, name)));
}

/** The name that a converted file or folder would have had before, if its own looks like that of a result. */
function sourceNameOf(name: string): string | undefined {
  const [stem, ending] = [name.replace(MODEL, ''), MODEL.exec(name)?.[0] ?? ''];
  return VARIANT.test(stem) ? stem.replace(VARIANT, '') + ending : undefined;
}

/** The name before any conversion. */
export function firstNameOf(name: string): string {
  const source = sourceNameOf(name);
  return source === undefined ? name : firstNameOf(source);
}

/** What conversions have added to a name, such as `_quantized`. */
export function suffixOf(name: string): string {
  return name.replace(MODEL, '').slice(firstNameOf(name).replace(MODEL, '').length);
}

export interface FolderRequest {
  /** Only these models, which may be variants too, and those in these subfolders. */
  files?: readonly string[];
  /** Files and folders within it that are no part of it, such as the output or the data. */
  without?: readonly (string | undefined)[];
}

export function readFolder(location: string, { files: chosen, without = [] }: FolderRequest = {}): ModelFolder {
  const root = rootOf(location);
  const all = filesUnder(
    root,
    without.flatMap((other) => (other ? path.resolve(other) : [])),
  );
  const found = all.filter((name) => MODEL.test(name));
  if (found.length === 0)
    throw new InputError(
      all.some((name) => /^[^/]*\.(safetensors|bin|pth?)$/.test(name))
        ? `The folder ${root} holds a checkpoint and no .onnx file; make one with "quantloupe build" for a language model such as Llama or GPT-2, or with "quantloupe export" for any other.`
        : `The folder ${root} holds no .onnx file; export the model to ONNX, or choose another folder.`,
    );
  const isVariant = (name: string): boolean => {
    const source = sourceNameOf(name);
    return source !== undefined && (found.includes(source) || isVariant(source));
  };
  const usual = found.filter((name) => !isVariant(name));
  const models = chosen?.length ? pick(chosen, found, usual, [location, root]) : usual;
  const exports = [...new Set(models.map((name) => rootOf(path.join(root, path.dirname(name)))))].filter(isExport);
  const isSideFile = (name: string): boolean => {
    if (MODEL.test(name) || DATA_FILE.test(name)) return false;
    const file = path.join(root, name);
    const home = exports.find((folder) => file.startsWith(folder + path.sep));
    if (home) return !CHECKPOINT.test(nameWithin(home, file));
    return LOOSE_SIDE_FILE.test(name) && models.some((model) => path.dirname(model) === path.dirname(name));
  };
  const variants = found.filter((name) => isVariant(name) && !models.includes(name));
  return { root, models, variants, sideFiles: all.filter(isSideFile) };
}

export function nameWithin(root: string, file: string): string {
  return path.relative(root, file).replaceAll(path.sep, '/');
}

function pick(
  chosen: readonly string[],
  found: string[],
  usual: string[],
  bases: [given: string, root: string],
): string[] {
  const [, root] = bases;
  const names = chosen.flatMap((file) => {
    const meant = bases.map((base) => nameWithin(root, path.resolve(base, file)));
    const own = found.filter((name) =>
      meant.some((each) => name === each || (usual.includes(name) && name.startsWith(`${each}/`))),
    );
    if (own.length > 0) return own;
    throw new InputError(`--files names ${file}, which is no model in ${root}; choose among ${formatList(found)}.`);
  });
  return found.filter((name) => names.includes(name));
}

/** Follows links, as the Hugging Face cache needs. Hidden entries and the folders of earlier results are left out. */
function filesUnder(root: string, without: readonly string[]): string[] {
  const [files, folders, seen] = [[] as string[], [root], new Set<string>()];
  for (const folder of folders) {
    if (seen.has(realpathSync(folder))) continue;
    seen.add(realpathSync(folder));
    for (const name of namesIn(folder)) {
      const child = path.join(folder, name);
      if (name.startsWith('.') || name === 'node_modules' || without.some((other) => isSamePath(other, child)))
        continue;
      // A broken link is listed, so that whoever needs the file names it.
      if (!isFolder(child)) files.push(nameWithin(root, child));
      else if (!isEarlierResult(child)) folders.push(child);
    }
    if (files.length > MOST_FILES)
      throw new InputError(`The folder ${root} holds over ${MOST_FILES} files; choose the folder of the model itself.`);
  }
  return files.sort();
}

/** On Windows, case makes no difference: the editor writes a drive's letter small, and a terminal large. */
function isSamePath(one: string, other: string): boolean {
  return path.relative(one, other) === '';
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    throw new InputError(`The folder ${folder} cannot be read (${messageOf(error)}); check its permissions.`);
  }
}

function isEarlierResult(folder: string): boolean {
  const source = sourceNameOf(folder);
  return source !== undefined && (isFolder(source) || path.basename(source) === path.basename(path.dirname(folder)));
}
