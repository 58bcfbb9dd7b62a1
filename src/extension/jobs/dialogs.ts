/** The questions that a job may put to the user. */
import path from 'node:path';
import * as vscode from 'vscode';
import type { OptionField } from '../../protocol/jobs';

const MODEL_FILTER = { 'ONNX models': ['onnx'] };
const MOST_LISTED_MODELS = 500;

/** Offers the workspace's models and a file dialog, or goes straight to the dialog when there are none. */
export async function askForModel(title: string): Promise<vscode.Uri | undefined> {
  const found = await vscode.workspace.findFiles(
    '**/*.onnx',
    '**/{node_modules,site-packages,.git}/**',
    MOST_LISTED_MODELS,
  );
  if (found.length > 0) {
    const models = found
      .sort((a, b) => a.path.localeCompare(b.path))
      .map((uri) => {
        const folder = path.dirname(vscode.workspace.asRelativePath(uri));
        const description = folder === '.' ? undefined : folder;
        return { label: path.basename(uri.fsPath), description, iconPath: new vscode.ThemeIcon('type-hierarchy'), uri };
      });
    const browse = { label: 'Browse…', iconPath: new vscode.ThemeIcon('folder-opened'), alwaysShow: true };
    const picked = await vscode.window.showQuickPick<vscode.QuickPickItem & { uri?: vscode.Uri }>([...models, browse], {
      title,
      placeHolder: 'Choose a model',
      matchOnDescription: true,
    });
    if (picked !== browse) return picked?.uri;
  }
  return (await vscode.window.showOpenDialog({ title, filters: MODEL_FILTER, openLabel: 'Choose' }))?.[0];
}

/** `start` is the file or folder where the dialog opens. */
export async function askForPath(field: OptionField, start?: string, folder = false): Promise<vscode.Uri | undefined> {
  const shared = { title: field.label, defaultUri: start ? vscode.Uri.file(start) : undefined };
  if (field.path === 'output') return vscode.window.showSaveDialog({ ...shared, saveLabel: 'Choose' });
  const picked = await vscode.window.showOpenDialog({
    ...shared,
    openLabel: 'Choose',
    canSelectFiles: !folder,
    canSelectFolders: folder,
    filters: field.path === 'model' ? MODEL_FILTER : undefined,
  });
  return picked?.[0];
}

export async function confirmReplacing(file: string): Promise<boolean> {
  const question = `${path.basename(file)} already exists. Replace it?`;
  const detail = 'It stays as it is until the new file is complete. To keep both, name another output under Advanced.';
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, 'Replace')) !== undefined;
}

/** A job runs a model in native code and writes files, so it needs a trusted workspace. Says so if it is not. */
export function checkTrust(): boolean {
  if (vscode.workspace.isTrusted) return true;
  void vscode.window
    .showWarningMessage('QuantLoupe runs jobs only in a trusted workspace. Viewing works in any.', 'Manage Trust')
    .then((choice) => choice && vscode.commands.executeCommand('workbench.trust.manage'));
  return false;
}
