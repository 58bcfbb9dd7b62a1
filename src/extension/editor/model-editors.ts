import * as vscode from 'vscode';
import type { ServerClient } from '../server-client';
import { ModelDocument } from './model-document';
import { ModelEditor } from './model-editor';

const VIEW_TYPE = 'quantloupe.model';

export interface ShowOptions {
  /** Where to open the model unless it is in sight already. */
  column?: vscode.ViewColumn;
  /** Names of nodes; the graph goes to the first that it has. */
  nodes?: string[];
  preserveFocus?: boolean;
}

/** The custom editor for .onnx files, and the way for the rest of the extension to reach its tabs. */
export class ModelEditors implements vscode.CustomReadonlyEditorProvider<ModelDocument> {
  private readonly editors = new Set<ModelEditor>();

  constructor(
    private readonly server: ServerClient,
    private readonly extensionUri: vscode.Uri,
  ) {}

  register(): vscode.Disposable {
    return vscode.window.registerCustomEditorProvider(VIEW_TYPE, this, {
      // Laying out a large graph again on each switch of tabs would cost more than keeping it.
      webviewOptions: { retainContextWhenHidden: true },
      supportsMultipleEditorsPerDocument: true,
    });
  }

  get activeModel(): vscode.Uri | undefined {
    const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
    return input instanceof vscode.TabInputCustom && input.viewType === VIEW_TYPE ? input.uri : undefined;
  }

  async show(uri: vscode.Uri, { column, nodes, preserveFocus }: ShowOptions = {}): Promise<void> {
    const viewColumn = this.inSight(uri)?.panel.viewColumn ?? column;
    await vscode.commands.executeCommand('vscode.openWith', uri, VIEW_TYPE, {
      viewColumn,
      preserveFocus,
      preview: false,
    });
    if (nodes) for (const editor of this.editorsOf(uri)) editor.emit({ type: 'reveal', nodes });
  }

  openCustomDocument(uri: vscode.Uri): ModelDocument {
    return new ModelDocument(uri, this.server);
  }

  resolveCustomEditor(document: ModelDocument, panel: vscode.WebviewPanel): void {
    const editor = new ModelEditor(document, panel, this.server, this.extensionUri);
    this.editors.add(editor);
    panel.onDidDispose(() => this.editors.delete(editor));
  }

  private editorsOf(uri: vscode.Uri): ModelEditor[] {
    return [...this.editors].filter(({ document }) => document.uri.toString() === uri.toString());
  }

  private inSight(uri: vscode.Uri): ModelEditor | undefined {
    return this.editorsOf(uri).find(({ panel }) => panel.visible);
  }
}
