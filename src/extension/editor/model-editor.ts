import * as vscode from 'vscode';
import { besideModel } from '../../jobs/common-options';
import type { EditorPageEvent, EditorPageRequests } from '../../protocol/editor-page';
import { messageOf } from '../../protocol/errors';
import type { ServerClient } from '../server-client';
import { WebviewPage } from '../webview-page';
import type { ModelDocument } from './model-document';

/** One tab that shows a model. */
export class ModelEditor {
  private readonly page: WebviewPage<EditorPageRequests, EditorPageEvent>;
  /** Events wait here until the page listens. */
  private held: EditorPageEvent[] | undefined = [];

  constructor(
    readonly document: ModelDocument,
    readonly panel: vscode.WebviewPanel,
    server: ServerClient,
    extensionUri: vscode.Uri,
  ) {
    this.page = new WebviewPage<EditorPageRequests, EditorPageEvent>(panel, {
      extensionUri,
      bundle: 'editor',
      handlers: {
        'editor/query': (query) => document.query(query),
        'editor/ready': () => {
          for (const event of this.held ?? []) this.page.emit(event);
          this.held = undefined;
        },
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
