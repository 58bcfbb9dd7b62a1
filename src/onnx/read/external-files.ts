import { realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import type { ByteSource } from '../../ir/bytes';
import { codeOf, InputError } from '../../protocol/errors';
import { FileBytes, SourceFile } from '../file-bytes';

/** Something wrong with a model's files that still lets part of it be read. */
export interface ReadProblem {
  code: 'damaged-file' | 'external-data-missing' | 'external-data-outside' | 'external-data-linked';
  /** A whole sentence with the cause and the next step. */
  message: string;
}

/** Stands in for weights that cannot be reached, so that the rest of the model can still be shown. */
class UnavailableBytes implements ByteSource {
  constructor(
    readonly byteLength: number,
    private readonly reason: string,
  ) {}

  read(): never {
    throw new InputError(this.reason);
  }

  chunks(): never {
    return this.read();
  }
}

/** Finds the data files that one model names, and keeps it from naming any other file. */
export class ExternalFiles {
  private readonly byLocation = new Map<string, SourceFile | ReadProblem>();
  private readonly tooShort = new Map<SourceFile, ReadProblem>();

  constructor(
    private readonly modelPath: string,
    private readonly followLinks: boolean,
  ) {}

  get files(): SourceFile[] {
    const files = [...this.byLocation.values()].filter((entry) => entry instanceof SourceFile);
    return [...new Map(files.map((file) => [file.path, file])).values()];
  }

  get problems(): ReadProblem[] {
    return [...[...this.byLocation.values()].filter((entry) => 'message' in entry), ...this.tooShort.values()];
  }

  range(location: string, offset: number, length: number): ByteSource {
    const file = this.byLocation.get(location) ?? this.find(location);
    this.byLocation.set(location, file);
    if ('message' in file) return new UnavailableBytes(length, file.message);
    const valid = Number.isSafeInteger(offset) && Number.isSafeInteger(length) && offset >= 0 && length >= 0;
    if (valid && offset + length <= file.size) return new FileBytes(file, offset, length);
    const message =
      `The data file ${file.path} has ${file.size} bytes, but the model looks for ${length} bytes at ${offset}; ` +
      'it is cut off or belongs to another model, so copy it again.';
    this.tooShort.set(file, { code: 'external-data-missing', message });
    return new UnavailableBytes(valid ? length : 0, message);
  }

  private find(location: string): SourceFile | ReadProblem {
    const folder = path.dirname(this.modelPath);
    const filePath = path.resolve(folder, location.replaceAll('\\', '/'));
    if (path.win32.isAbsolute(location) || location.includes('\0') || !isInside(folder, filePath)) {
      return {
        code: 'external-data-outside',
        message: `The model names the data file "${location}", which is outside its folder; save it again with its data beside it.`,
      };
    }
    try {
      const stats = statSync(filePath);
      if (!stats.isFile()) throw new Error();
      const target = realpathSync(filePath);
      if (this.followLinks || liesWithModel(target, this.modelPath)) {
        return new SourceFile(filePath, stats);
      }
      return {
        code: 'external-data-linked',
        message: `The data file ${filePath} is a link to ${target}, outside the model's folder; if you trust it, allow that with --follow-links.`,
      };
    } catch (error) {
      const advice =
        codeOf(error) === 'EACCES' ? 'cannot be read; check its permissions' : 'is missing; put it beside the model';
      return { code: 'external-data-missing', message: `The model keeps its weights in ${filePath}, which ${advice}.` };
    }
  }
}

/** Whether a real path is in the model's folder or, where the model is itself a link, in its target's. */
export function liesWithModel(target: string, modelPath: string): boolean {
  const folder = realpathSync(path.dirname(modelPath));
  return [folder, path.dirname(realpathSync(modelPath)), ...blobFolders(folder)].some((trusted) =>
    isInside(trusted, target),
  );
}

/** A snapshot in a Hugging Face cache links to its repository's `blobs`, and those link on to the whole cache's. */
function blobFolders(folder: string): string[] {
  const repository = /^(.*[\\/](?:models|datasets|spaces)--[^\\/]+)[\\/]snapshots[\\/]/.exec(folder)?.[1];
  return repository ? [repository, path.dirname(repository)].map((owner) => path.join(owner, 'blobs')) : [];
}

function isInside(folder: string, file: string): boolean {
  const relative = path.relative(folder, file);
  return relative !== '' && relative.split(path.sep)[0] !== '..' && !path.isAbsolute(relative);
}
