import * as vscode from 'vscode';
import type { GraphItem } from '../../protocol/graph';
import { TEXT_SCHEME, TEXT_SUFFIX, type TextRange } from '../../protocol/text-view';
import type { ModelDocument } from './model-document';
import type { ModelDocuments } from './model-documents';
import type { ModelEditors } from './model-editors';

/** Typing a name into the find box, or holding an arrow key, moves the cursor many times. */
const CURSOR_PAUSE_MS = 150;

/** A model as read-only text, and the jumps between that and the graph. The language server does the rest. */
export class TextViews implements vscode.TextDocumentContentProvider {
  private readonly changed = new vscode.EventEmitter<vscode.Uri>();
  readonly onDidChange = this.changed.event;
  /** By the URI of the text. */
  private readonly open = new Map<string, { document: ModelDocument; release: vscode.Disposable }>();
  private cursorTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly documents: ModelDocuments,
    private readonly editors: ModelEditors,
  ) {}

  register(): vscode.Disposable {
    return vscode.Disposable.from(
      vscode.workspace.registerTextDocumentContentProvider(TEXT_SCHEME, this),
      vscode.workspace.onDidCloseTextDocument(({ uri, isClosed }) => isClosed && this.close(uri)),
      vscode.window.onDidChangeTextEditorSelection(({ textEditor }) => this.followCursor(textEditor)),
      this.documents.server.onDidRestart(() => this.open.forEach((_, uri) => this.changed.fire(vscode.Uri.parse(uri)))),
    );
  }

  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    const isNew = !this.open.has(uri.toString());
    const document = this.documentOf(uri);
    try {
      const text = await document.query({ name: 'text', params: undefined });
      document.query({ name: 'problems', params: undefined }).catch(() => undefined);
      return text;
    } catch (error) {
      if (isNew) this.close(uri);
      throw error;
    }
  }

  /** Opens the text of the model in front beside it, at what the graph has selected. */
  async openAsText(argument?: unknown): Promise<void> {
    const model = argument instanceof vscode.Uri ? argument : this.editors.activeModel;
    if (!model) return;
    const uri = model.with({ scheme: TEXT_SCHEME, path: model.path + TEXT_SUFFIX });
    const item = this.editors.selectionIn(model)?.item;
    const range = item && (await this.documentOf(uri).query({ name: 'textRange', params: item }));
    const inSight = vscode.window.visibleTextEditors.find(({ document }) => document.uri.toString() === uri.toString());
    await vscode.commands.executeCommand('vscode.open', uri, {
      viewColumn: inSight?.viewColumn ?? vscode.ViewColumn.Beside,
      selection: range ? rangeOf(range) : undefined,
      preview: false,
    } satisfies vscode.TextDocumentShowOptions);
  }

  /** A quick fix names the text and the item; the menus leave it to the cursor. */
  async showInGraph(text?: unknown, item?: GraphItem): Promise<void> {
    if (typeof text === 'string') return this.editors.show(modelOf(vscode.Uri.parse(text)), { item });
    const editor = vscode.window.activeTextEditor;
    if (editor?.document.uri.scheme !== TEXT_SCHEME) return;
    await this.editors.show(modelOf(editor.document.uri), { item: await this.itemAtCursor(editor) });
  }

  /** A visible graph follows the cursor, and so also a click in the Problems panel. */
  private followCursor(editor: vscode.TextEditor): void {
    const { uri } = editor.document;
    if (uri.scheme !== TEXT_SCHEME || !this.editors.isInSight(modelOf(uri))) return;
    clearTimeout(this.cursorTimer);
    this.cursorTimer = setTimeout(() => {
      void this.itemAtCursor(editor).then((item) => item && this.editors.goTo(modelOf(uri), item));
    }, CURSOR_PAUSE_MS);
  }

  private async itemAtCursor({ document, selection }: vscode.TextEditor): Promise<GraphItem | undefined> {
    const { line, character } = selection.start;
    const model = this.open.get(document.uri.toString())?.document;
    return (await model?.query({ name: 'itemAt', params: { line, character } }).catch(() => null)) ?? undefined;
  }

  private documentOf(uri: vscode.Uri): ModelDocument {
    const known = this.open.get(uri.toString());
    if (known) return known.document;
    const hold = this.documents.hold(modelOf(uri));
    const { document } = hold;
    const listener = document.onDidReload(() => this.changed.fire(uri));
    this.open.set(uri.toString(), { document, release: vscode.Disposable.from(listener, hold) });
    return document;
  }

  private close(uri: vscode.Uri): void {
    this.open.get(uri.toString())?.release.dispose();
    this.open.delete(uri.toString());
  }
}

function modelOf(text: vscode.Uri): vscode.Uri {
  return text.with({ scheme: 'file', path: text.path.slice(0, -TEXT_SUFFIX.length) });
}

function rangeOf({ start, end }: TextRange): vscode.Range {
  return new vscode.Range(start.line, start.character, end.line, end.character);
}
