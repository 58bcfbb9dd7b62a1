import path from 'node:path';
import * as vscode from 'vscode';
import type { ModelEditors, ShowOptions } from '../editor/model-editors';
import type { JobSession } from './job-session';

/** Ties a page's report to the graph of the model that it is about. */
export class GraphLink {
  private heatTitle: string | undefined;

  constructor(
    private readonly session: JobSession,
    private readonly panel: vscode.WebviewPanel,
    private readonly editors: ModelEditors,
    onSelect: (nodes: string[]) => void,
  ) {
    const listener = editors.onDidSelect(({ model, nodes }) => {
      if ([session.finished?.model, session.subject].includes(model.fsPath) && nodes.length > 0) onSelect(nodes);
    });
    panel.onDidDispose(() => void listener.dispose());
    this.heatTitle = this.heatTitles[0];
  }

  get heatTitles(): string[] {
    return [...new Set(this.session.finished?.result.view.heat?.map(({ title }) => title))];
  }

  /** For a new report: opens the model if there is anything new to see in it. */
  start(): void {
    this.heatTitle = this.heatTitles[0];
    if (this.heatTitle ?? this.session.finished?.result.outputModel) void this.show({ preserveFocus: true });
  }

  showHeat(title: string | undefined): Promise<void> {
    this.heatTitle = title;
    return this.show({ preserveFocus: true });
  }

  /** In another column than the report, so that both can be seen. */
  async show(options: ShowOptions): Promise<void> {
    const { finished } = this.session;
    if (!finished) return;
    if (finished.result.outputFolder) {
      const folder = vscode.Uri.file(finished.result.outputFolder);
      return vscode.commands.executeCommand(
        vscode.workspace.getWorkspaceFolder(folder) ? 'revealInExplorer' : 'revealFileInOS',
        folder,
      );
    }
    // A graph forgets its heat when its tab closes.
    const maps = finished.result.view.heat ?? [];
    for (const model of new Set(maps.map((map) => map.model))) {
      const heat = maps.find((map) => map.model === model && map.title === this.heatTitle);
      this.editors.setHeat(vscode.Uri.file(path.resolve(model)), heat);
    }
    const own = this.panel.viewColumn ?? vscode.ViewColumn.Two;
    const column = own === vscode.ViewColumn.One ? vscode.ViewColumn.Two : own - 1;
    await this.editors.show(vscode.Uri.file(finished.model), { ...options, column });
  }
}
