import { accessSync, constants, statSync } from 'node:fs';
import path from 'node:path';
import type { Model } from '../ir/model';
import { codeOf, InputError, messageOf } from '../protocol/errors';
import { SourceFile } from './file-bytes';
import { ExternalFiles, type ReadProblem } from './read/external-files';
import { HEAD_BYTES, identifyLookalike } from './read/identify';
import { ModelDecoder } from './read/model-decoder';
import { WireError, WireReader } from './read/wire-reader';

export interface ModelFile {
  model: Model;
  path: string;
  /** The model file, then its data files. */
  files: SourceFile[];
  /** The size of all of them. */
  bytes: number;
  problems: ReadProblem[];
}

export interface ReadOptions {
  /** Return as much as could be read of a damaged model, with `problems`, in place of an error. */
  tolerant?: boolean;
  /** The user agrees to data files that are links to somewhere outside the model's folder. */
  followLinks?: boolean;
}

/** Reads a model's structure. Weights stay on disk until they are asked for. */
export function readModel(location: string, { tolerant = false, followLinks = false }: ReadOptions = {}): ModelFile {
  const file = openSource(path.resolve(location));
  const external = new ExternalFiles(file.path, followLinks);
  const decoder = new ModelDecoder(new WireReader(file), external);
  const { model } = decoder;
  const problems: ReadProblem[] = [];
  try {
    decoder.decode();
    if (!decoder.hasGraph) throw new WireError(model.irVersion ? 'truncated' : 'malformed', 'it holds no graph');
    if (model.irVersion >= 3 && model.opsets.length === 0) throw new WireError('truncated', 'it names no opset');
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    const message = describeFault(file, error, model);
    if (model.graph.nodeCount === 0 || error.fault === 'limit') throw new InputError(message);
    problems.push({ code: 'damaged-file', message });
  }
  for (const problem of external.problems) problems.push(problem);
  if (problems[0] && !tolerant) throw new InputError(problems[0].message);
  const files = [file, ...external.files];
  return { model, path: file.path, files, bytes: files.reduce((sum, { size }) => sum + size, 0), problems };
}

function openSource(filePath: string): SourceFile {
  try {
    accessSync(filePath, constants.R_OK);
    const stats = statSync(filePath);
    if (stats.isFile()) return new SourceFile(filePath, stats);
  } catch (error) {
    const missing = codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
    throw new InputError(
      missing
        ? `${filePath} does not exist; check the path.`
        : `${filePath} cannot be read (${messageOf(error)}); check its permissions.`,
    );
  }
  throw new InputError(`${filePath} is a folder or a device, not a model; choose an .onnx file.`);
}

function describeFault(file: SourceFile, error: WireError, partial: Model): string {
  const head = Buffer.alloc(Math.min(file.size, HEAD_BYTES));
  file.readInto(head, 0);
  const lookalike = identifyLookalike(head);
  if (lookalike) return `${file.path} is ${lookalike}.`;
  if (error.fault === 'limit') return `${file.path} is beyond what QuantLoupe reads: ${error.message}.`;
  if (!partial.irVersion && partial.graph.nodeCount === 0)
    return `${file.path} is not an ONNX model; choose an .onnx file.`;
  return error.fault === 'truncated'
    ? `${file.path} is cut off after ${file.size} bytes; download or export it again.`
    : `${file.path} is damaged (${error.message}); download or export it again.`;
}
