import * as vscode from 'vscode';
import { besideModel } from '../../jobs/common-options';
import type { EditorPageEvent, EditorPageRequests, GraphSelection } from '../../protocol/editor-page';
import { messageOf } from '../../protocol/errors';
import type { ServerClient } from '../server-client';
import { WebviewPage } from '../webview-page';
import type { ModelDocument } from './model-document';

export interface EditorServices {
  server: ServerClient;
  extensionUri: vscode.Uri;
  onSelect: (selection: GraphSelection) => void;
  onClearHeat: () => void;
}

/** One tab that shows a model. */
export class ModelEditor {
  selection: GraphSelection = { nodes: [] };
  private readonly page: WebviewPage<EditorPageRequests, EditorPageEvent>;
  /** Events wait here until the page listens. */
  private held: EditorPageEvent[] | undefined = [];

  constructor(
    readonly document: ModelDocument,
    readonly panel: vscode.WebviewPanel,
    { server, extensionUri, onSelect, onClearHeat }: EditorServices,
  ) {
    this.page = new WebviewPage<EditorPageRequests, EditorPageEvent>(panel, {
      extensionUri,
      bundle: 'editor',
      handlers: {
        'editor/query': (query) => document.query(query),
        'editor/ready': () => {
          for (const event of this.held ?? []) this.page.emit(event);
          this.held = undefined;
          return { model: document.uri.fsPath };
        },
        'editor/selected': (selection) => onSelect((this.selection = selection)),
        'editor/clearHeat': onClearHeat,
        'editor/reload': () => server.revive().then(() => document.reload()),
        'editor/savePicture': ({ format, bytes }) => this.savePicture(format, bytes),
      },
    });
    const listeners = vscode.Disposable.from(
      document.onDidReload(() => this.emit({ type: 'reload', fileChanged: true })),
      server.onDidRestart(() => this.emit({ type: 'reload', fileChanged: false })),
    );
    panel.onDidDispose(() => void listeners.dispose());
  }

  emit(event: EditorPageEvent): void {
    if (this.held) this.held.push(event);
    else this.page.emit(event);
  }

  private async savePicture(format: string, bytes: Uint8Array): Promise<void> {
    const target = await vscode.window.showSaveDialog({
      defaultUri: vscode.Uri.file(besideModel(this.document.uri.fsPath, format)),
      filters: { [format.toUpperCase()]: [format] },
    });
    try {
      if (target) await vscode.workspace.fs.writeFile(target, bytes);
    } catch (error) {
      void vscode.window.showErrorMessage(`The picture was not saved (${messageOf(error)}); choose another place.`);
    }
  }
}
