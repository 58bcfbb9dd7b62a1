import path from 'node:path';
import * as vscode from 'vscode';
import { messageOf } from '../../protocol/errors';
import type { ModelQueries, ModelQuery } from '../../protocol/model-queries';
import { pathOnDisk } from '../path-on-disk';
import type { ServerClient } from '../server-client';
import { FileWatch } from './file-watch';

/** A model that at least one editor shows. The server holds its content; this keeps that in step with the disk. */
export class ModelDocument implements vscode.CustomDocument {
  private readonly reloaded = new vscode.EventEmitter<void>();
  readonly onDidReload = this.reloaded.event;
  private readonly watch = new FileWatch(() => void this.reload());

  constructor(
    readonly uri: vscode.Uri,
    private readonly server: ServerClient,
  ) {
    void this.load();
  }

  async query<Name extends keyof ModelQueries>(query: ModelQuery<Name>): Promise<ModelQueries[Name]['result']> {
    const file = pathOnDisk(this.uri);
    try {
      return await this.server.query({ ...query, path: file });
    } catch (error) {
      // The tab already says where the file is.
      throw new Error(
        messageOf(error).replaceAll(file, () => path.basename(file)),
        { cause: error },
      );
    }
  }

  async reload(): Promise<void> {
    await this.forget();
    this.reloaded.fire();
    await this.load();
  }

  dispose(): void {
    this.watch.dispose();
    this.reloaded.dispose();
    void this.forget();
  }

  /** Runs while the page is still loading, so that the server has read the model by the time that it asks. */
  private async load(): Promise<void> {
    if (this.uri.scheme !== 'file') return;
    const own = this.uri.fsPath;
    this.watch.follow([own]);
    // The page asks the same, and shows the error.
    const opened = await this.query({ name: 'open', params: undefined }).catch(() => undefined);
    if (opened) this.watch.follow([own, ...opened.files], { newNeighbours: opened.problems.length > 0 });
  }

  private async forget(): Promise<void> {
    if (this.uri.scheme === 'file') await this.server.forget({ path: this.uri.fsPath });
  }
}
