import * as vscode from 'vscode';
import type { GraphSelection } from '../../protocol/editor-page';
import type { GraphItem } from '../../protocol/graph';
import type { HeatMap } from '../../protocol/report';
import type { ModelDocuments, ModelHold } from './model-documents';
import { ModelEditor } from './model-editor';

const VIEW_TYPE = 'quantloupe.model';

export interface ShowOptions {
  /** Where to open the model if it is not visible already. */
  column?: vscode.ViewColumn;
  /** Names of nodes; the graph goes to the first that it has. */
  nodes?: string[];
  item?: GraphItem;
  preserveFocus?: boolean;
}

/** The custom editor for .onnx files, and the way for the rest of the extension to reach its tabs. */
export class ModelEditors implements vscode.CustomReadonlyEditorProvider<ModelHold> {
  private readonly editors = new Set<ModelEditor>();
  /** By the model's URI. One stays until it is cleared or the model's last tab closes. */
  private readonly heat = new Map<string, HeatMap>();
  private readonly selected = new vscode.EventEmitter<GraphSelection & { model: vscode.Uri }>();
  /** Also fires for a selection that `show` has made. */
  readonly onDidSelect = this.selected.event;

  constructor(
    private readonly documents: ModelDocuments,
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

  async show(uri: vscode.Uri, { column, nodes, item, preserveFocus }: ShowOptions = {}): Promise<void> {
    const viewColumn = this.inSight(uri)?.panel.viewColumn ?? column;
    await vscode.commands.executeCommand('vscode.openWith', uri, VIEW_TYPE, {
      viewColumn,
      preserveFocus,
      preview: false,
    });
    if (nodes) for (const editor of this.editorsOf(uri)) editor.emit({ type: 'reveal', nodes });
    if (item) for (const editor of this.editorsOf(uri)) editor.emit({ type: 'revealItem', item });
  }

  /** Reveals a node or a value in the model's visible graphs. */
  goTo(uri: vscode.Uri, item: GraphItem): void {
    for (const editor of this.editorsOf(uri)) if (editor.panel.visible) editor.emit({ type: 'revealItem', item });
  }

  isInSight(uri: vscode.Uri): boolean {
    return this.inSight(uri) !== undefined;
  }

  /** Colours a model's graph, now or when it opens. Without a map, the graph shows precisions again. */
  setHeat(uri: vscode.Uri, heat: HeatMap | undefined): void {
    if (heat) this.heat.set(uri.toString(), heat);
    else this.heat.delete(uri.toString());
    for (const editor of this.editorsOf(uri)) editor.emit({ type: 'heat', heat });
  }

  selectionIn(uri: vscode.Uri): GraphSelection | undefined {
    const editors = this.editorsOf(uri);
    return (editors.find(({ panel }) => panel.active) ?? this.inSight(uri) ?? editors[0])?.selection;
  }

  openCustomDocument(uri: vscode.Uri): ModelHold {
    return this.documents.hold(uri);
  }

  resolveCustomEditor({ uri, document }: ModelHold, panel: vscode.WebviewPanel): void {
    const editor = new ModelEditor(document, panel, {
      server: this.documents.server,
      extensionUri: this.extensionUri,
      onSelect: (selection) => this.selected.fire({ ...selection, model: uri }),
      onClearHeat: () => this.setHeat(uri, undefined),
    });
    this.editors.add(editor);
    const heat = this.heat.get(uri.toString());
    if (heat) editor.emit({ type: 'heat', heat });
    panel.onDidDispose(() => {
      this.editors.delete(editor);
      if (this.editorsOf(uri).length === 0) this.heat.delete(uri.toString());
    });
  }

  private editorsOf(uri: vscode.Uri): ModelEditor[] {
    return [...this.editors].filter(({ document }) => document.uri.toString() === uri.toString());
  }

  private inSight(uri: vscode.Uri): ModelEditor | undefined {
    return this.editorsOf(uri).find(({ panel }) => panel.visible);
  }
}
