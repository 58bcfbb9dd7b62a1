import path from 'node:path';
import type * as vscode from 'vscode';
import { InputError } from '../protocol/errors';

/** Models are read by seeking in a file, which a Git revision or a virtual file system does not offer. */
export function pathOnDisk(uri: vscode.Uri): string {
  if (uri.scheme === 'file') return uri.fsPath;
  throw new InputError(
    `This ${path.basename(uri.path)} comes from "${uri.scheme}" and is not a file on disk; save a copy and open that.`,
  );
}
