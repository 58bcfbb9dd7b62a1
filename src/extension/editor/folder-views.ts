import path from 'node:path';
import * as vscode from 'vscode';
import { isFolder, rootOf } from '../../data/folder/layout';
import { InputError } from '../../protocol/errors';
import type { FolderOverview, FolderPageEvent, FolderPageRequests } from '../../protocol/folder-page';
import { pathOnDisk } from '../path-on-disk';
import type { ServerClient } from '../server-client';
import { WebviewPage } from '../webview-page';
import type { ModelEditors } from './model-editors';

/** Tabs that show a model folder as its parts. VS Code has no custom editors for folders. */
export class FolderViews {
  private readonly panels = new Map<string, vscode.WebviewPanel>();

  constructor(
    private readonly server: ServerClient,
    private readonly editors: ModelEditors,
    private readonly extensionUri: vscode.Uri,
  ) {}

  /** Takes a folder or one of its models. Without either, it takes the model in front, or asks. */
  async open(argument: unknown): Promise<void> {
    const uri = argument instanceof vscode.Uri ? argument : (this.editors.activeModel ?? (await askForFolder()));
    if (!uri) return;
    const location = pathOnDisk(uri);
    const root = rootOf(isFolder(location) ? location : path.dirname(location));
    const panel = this.panels.get(root);
    if (panel) panel.reveal();
    else this.create(root);
  }

  private create(root: string): void {
    const panel = vscode.window.createWebviewPanel('quantloupe.folder', path.basename(root), vscode.ViewColumn.Active);
    panel.iconPath = vscode.Uri.joinPath(this.extensionUri, 'media', 'model.svg');
    let shown: FolderOverview | undefined;
    const page = new WebviewPage<FolderPageRequests, FolderPageEvent>(panel, {
      extensionUri: this.extensionUri,
      bundle: 'folder',
      handlers: {
        'folder/overview': async () => (shown = await this.server.folder({ path: root })),
        'folder/open': ({ name }) => {
          const isListed = shown?.parts.some((part) => part.name === name) || shown?.variants.includes(name);
          if (!isListed) throw new InputError(`${root} no longer holds ${name}; open the folder again.`);
          return this.editors.show(vscode.Uri.file(path.join(root, name)));
        },
        'folder/quantize': async () =>
          void (await vscode.commands.executeCommand('quantloupe.quantize', vscode.Uri.file(root))),
      },
    });
    const watcher = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(root, '**/*.onnx'));
    for (const listen of [watcher.onDidCreate, watcher.onDidChange, watcher.onDidDelete])
      listen(() => page.emit({ type: 'reload' }));
    this.panels.set(root, panel);
    panel.onDidDispose(() => {
      watcher.dispose();
      this.panels.delete(root);
    });
  }
}

async function askForFolder(): Promise<vscode.Uri | undefined> {
  const options = { title: 'Open model folder', openLabel: 'Open', canSelectFiles: false, canSelectFolders: true };
  return (await vscode.window.showOpenDialog(options))?.[0];
}
