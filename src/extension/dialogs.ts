/** The questions that a job may put to the user. */
import path from 'node:path';
import * as vscode from 'vscode';
import { quantizeJob } from '../jobs/quantize/job';
import type { OptionField } from '../protocol/jobs';

export interface FileKind {
  name: string;
  ending: string;
  icon: string;
  filters: Record<string, string[]>;
}

const MODELS: FileKind = {
  name: 'model',
  ending: '.onnx',
  icon: 'type-hierarchy',
  filters: { 'ONNX models': ['onnx'] },
};
const MOST_LISTED_FILES = 500;

export async function findInWorkspace({ ending }: Pick<FileKind, 'ending'>): Promise<vscode.Uri[]> {
  const skipped = '**/{node_modules,site-packages,.git,.quantloupe-*}/**';
  const found = await vscode.workspace.findFiles(`**/*${ending}`, skipped, MOST_LISTED_FILES);
  return found.sort((a, b) => a.path.localeCompare(b.path));
}

/** The files in open tabs, last tab first. They may lie outside the workspace. */
function findInTabs({ ending }: FileKind): vscode.Uri[] {
  return vscode.window.tabGroups.all
    .flatMap(({ tabs }) => tabs)
    .flatMap(({ input }) => (input instanceof vscode.TabInputCustom && input.uri.scheme === 'file' ? input.uri : []))
    .filter((uri) => uri.path.endsWith(ending))
    .reverse();
}

/** Offers the open files, the workspace's and a file dialog, or goes straight to the dialog when there are none. */
export async function askForFile(kind: FileKind, title: string, except?: string): Promise<vscode.Uri | undefined> {
  const all = [...findInTabs(kind), ...(await findInWorkspace(kind))];
  return choose(
    all.filter(({ fsPath }) => fsPath !== except),
    kind,
    { 'Browse…': { title, filters: kind.filters } },
  );
}

/** `dialogs` are by the label that opens each. */
async function choose(
  offered: readonly vscode.Uri[],
  kind: Pick<FileKind, 'name' | 'icon'>,
  dialogs: Record<string, vscode.OpenDialogOptions>,
): Promise<vscode.Uri | undefined> {
  type Item = vscode.QuickPickItem & { uri?: vscode.Uri; dialog?: vscode.OpenDialogOptions };
  const files = [...new Map(offered.map((uri) => [uri.fsPath, uri])).values()].map((uri): Item => {
    const folder = path.dirname(vscode.workspace.asRelativePath(uri));
    const description = folder === '.' ? undefined : folder;
    return { label: path.basename(uri.fsPath), description, iconPath: new vscode.ThemeIcon(kind.icon), uri };
  });
  const browse = Object.entries(dialogs).map(([label, dialog]): Item => ({
    label,
    iconPath: new vscode.ThemeIcon('folder-opened'),
    alwaysShow: true,
    dialog,
  }));
  const items = [...files, ...browse];
  const asked = { title: browse[0]?.dialog?.title, placeHolder: `Choose a ${kind.name}`, matchOnDescription: true };
  const picked = items.length > 1 ? await vscode.window.showQuickPick(items, asked) : items[0];
  return picked?.dialog
    ? (await vscode.window.showOpenDialog({ ...picked.dialog, openLabel: 'Choose' }))?.[0]
    : picked?.uri;
}

export function askForModel(title: string, except?: string): Promise<vscode.Uri | undefined> {
  return askForFile(MODELS, title, except);
}

/** Offers the workspace's folders that hold safetensors, and a dialog for any other. `inPython` adds PyTorch's files and the script in front. */
export async function askForSource(title: string, inPython: boolean): Promise<vscode.Uri | undefined> {
  const folders = (await findInWorkspace({ ending: '.safetensors' })).map((uri) => vscode.Uri.joinPath(uri, '..'));
  const forFolder = { title, canSelectFiles: false, canSelectFolders: true };
  if (!inPython) return choose(folders, { name: 'checkpoint', icon: 'folder' }, { 'Browse…': forFolder });
  const inFront = vscode.window.activeTextEditor?.document.uri;
  const script = inFront?.scheme === 'file' && inFront.path.endsWith('.py') ? [inFront] : [];
  return choose(
    [...script, ...folders, ...(await findInWorkspace({ ending: '.{pt,pt2,pth,torchscript}' }))],
    { name: 'checkpoint, a PyTorch file or a script', icon: 'package' },
    // On Windows and Linux, one dialog cannot take both.
    { 'Browse for a folder…': forFolder, 'Browse for a file…': { title } },
  );
}

export async function askForRangeMethod(layers: string): Promise<string | undefined> {
  const methods = quantizeJob.fields.find(({ key }) => key === 'method')?.choices ?? [];
  const items = methods.map(({ value, help }) => ({ label: value, description: help }));
  return (await vscode.window.showQuickPick(items, { title: `Range method for ${layers}` }))?.label;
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
    filters: field.path === 'model' ? MODELS.filters : undefined,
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
