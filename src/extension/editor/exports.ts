/** Saving a picture or a weight. In a remote window the user may choose a place on either machine. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import * as vscode from 'vscode';
import { besideModel } from '../../jobs/common-options';
import { messageOf } from '../../protocol/errors';
import type { WeightChoice } from '../../protocol/model-queries';
import type { ModelDocument } from './model-document';

const LONGEST_NAME = 80;

export async function savePicture({ uri }: ModelDocument, format: string, bytes: Uint8Array): Promise<void> {
  const target = await vscode.window.showSaveDialog({
    defaultUri: vscode.Uri.file(besideModel(uri.fsPath, format)),
    filters: { [format.toUpperCase()]: [format] },
  });
  try {
    if (target) await vscode.workspace.fs.writeFile(target, bytes);
  } catch (error) {
    void vscode.window.showErrorMessage(`The picture was not saved (${messageOf(error)}); choose another place.`);
  }
}

export async function saveWeight(document: ModelDocument, weight: WeightChoice): Promise<void> {
  const name = weight.name.replace(/[^\p{L}\p{N}.-]+/gu, '_').slice(-LONGEST_NAME);
  const ending = `${name}${weight.form === 'dequantized' ? '.dequantized' : ''}.npy`;
  const target = await vscode.window.showSaveDialog({
    defaultUri: vscode.Uri.file(besideModel(document.uri.fsPath, ending)),
    filters: { 'NumPy array': ['npy'] },
  });
  if (!target) return;
  const options = { location: vscode.ProgressLocation.Notification, title: 'Exporting the weight', cancellable: true };
  await vscode.window.withProgress(options, async (_, token) => {
    try {
      await writeThroughDisk(target, (file) => document.exportWeight(weight, file, token));
    } catch (error) {
      // A notification would turn brackets in a model's names into links.
      const message = messageOf(error).replaceAll('](', '] (');
      if (!token.isCancellationRequested) void vscode.window.showErrorMessage(message);
    }
  });
}

/** The server can write only to the disk of its own machine. */
async function writeThroughDisk(target: vscode.Uri, write: (file: string) => Promise<void>): Promise<void> {
  if (target.scheme === 'file') return write(target.fsPath);
  const folder = await mkdtemp(path.join(tmpdir(), 'quantloupe-'));
  try {
    const file = path.join(folder, 'weight.npy');
    await write(file);
    await vscode.workspace.fs.copy(vscode.Uri.file(file), target, { overwrite: true });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
