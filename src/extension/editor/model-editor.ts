import { isDeepStrictEqual } from 'node:util';
import * as vscode from 'vscode';
import type { EditorPageEvent, EditorPageRequests, GraphSelection } from '../../protocol/editor-page';
import { FIRST_VIEW, type GraphView } from '../../protocol/graph';
import type { ModelQuery } from '../../protocol/model-queries';
import type { ServerClient } from '../server-client';
import { WebviewPage } from '../webview-page';
import { savePicture, saveWeight } from './exports';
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
  private firstView: Promise<GraphView> | undefined;

  constructor(
    readonly document: ModelDocument,
    readonly panel: vscode.WebviewPanel,
    { server, extensionUri, onSelect, onClearHeat }: EditorServices,
  ) {
    this.askAhead();
    this.page = new WebviewPage<EditorPageRequests, EditorPageEvent>(panel, {
      extensionUri,
      bundle: 'editor',
      handlers: {
        'editor/query': (query) => this.answer(query),
        'editor/ready': () => {
          for (const event of this.held ?? []) this.page.emit(event);
          this.held = undefined;
          return { model: document.uri.fsPath };
        },
        'editor/selected': (selection) => onSelect((this.selection = selection)),
        'editor/clearHeat': onClearHeat,
        'editor/reload': () => server.revive().then(() => document.reload()),
        'editor/followLinks': () => document.allowLinks(),
        'editor/showFolder': async () =>
          void (await vscode.commands.executeCommand('quantloupe.openFolder', document.uri)),
        'editor/setSizes': (sizes) => document.setSizes(sizes),
        'editor/saveWeight': (weight) => saveWeight(document, weight),
        'editor/savePicture': ({ format, bytes }) => savePicture(document, format, bytes),
      },
    });
    const listeners = vscode.Disposable.from(
      document.onDidReload(() => this.reload(true)),
      document.onDidResize(() => this.reload(false)),
      server.onDidRestart(() => this.reload(false)),
    );
    panel.onDidDispose(() => void listeners.dispose());
  }

  emit(event: EditorPageEvent): void {
    if (this.held) this.held.push(event);
    else this.page.emit(event);
  }

  /** A page takes longer to load than most graphs take to build, so the likely first one is asked for meanwhile. */
  private askAhead(): void {
    this.firstView = this.document.query({ name: 'view', params: FIRST_VIEW });
    // VS Code holds the message until the page has loaded. If the query fails, the page's own will say why.
    this.firstView.then(
      (view) => this.firstView && this.page.emit({ type: 'firstView', view }),
      () => undefined,
    );
  }

  private answer(query: ModelQuery): Promise<unknown> {
    if (query.name !== 'view') return this.document.query(query);
    const prepared = isDeepStrictEqual(query.params, FIRST_VIEW) ? this.firstView : undefined;
    this.firstView = undefined;
    return prepared ?? this.document.query(query);
  }

  private reload(fileChanged: boolean): void {
    this.firstView = undefined;
    this.emit({ type: 'reload', fileChanged });
  }
}
