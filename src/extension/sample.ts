import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import path from 'node:path';
import * as vscode from 'vscode';

const MODEL = 'fashion-mnist.onnx';
const DATA = 'fashion-mnist.npz';

/** Results are written beside a model, and the extension's own folder may be read-only and goes with each update. */
export async function copySample(context: vscode.ExtensionContext): Promise<vscode.Uri> {
  const folder = path.join(context.globalStorageUri.fsPath, 'sample');
  await mkdir(folder, { recursive: true });
  for (const name of [MODEL, DATA]) {
    const shipped = await readFile(context.asAbsolutePath(path.join('media', 'sample', name)));
    const copy = path.join(folder, name);
    // Rewriting an equal file would disturb a job that is reading it.
    if (!existsSync(copy) || !shipped.equals(await readFile(copy))) await writeFile(copy, shipped);
  }
  return vscode.Uri.file(path.join(folder, MODEL));
}
