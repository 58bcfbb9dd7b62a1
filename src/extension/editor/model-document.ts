import * as vscode from 'vscode';
import type { ModelAddress, ModelQueries, ModelQuery, WeightChoice } from '../../protocol/model-queries';
import type { Sizes } from '../../protocol/summary';
import { pathOnDisk } from '../path-on-disk';
import type { ServerClient } from '../server-client';
import { FileWatch } from './file-watch';

/** A model that is open, as a graph or as text. The server holds its content; this keeps that in step with the disk. */
export class ModelDocument implements vscode.Disposable {
  private readonly reloaded = new vscode.EventEmitter<void>();
  readonly onDidReload = this.reloaded.event;
  private readonly resized = new vscode.EventEmitter<void>();
  readonly onDidResize = this.resized.event;
  private readonly watch = new FileWatch(() => void this.reload());
  private followLinks = false;
  private sizes: Sizes = {};

  constructor(
    readonly uri: vscode.Uri,
    private readonly server: ServerClient,
  ) {
    void this.load();
  }

  async query<Name extends keyof ModelQueries>(query: ModelQuery<Name>): Promise<ModelQueries[Name]['result']> {
    return this.server.query({ ...query, ...this.address });
  }

  exportWeight(weight: WeightChoice, target: string, token: vscode.CancellationToken): Promise<void> {
    return this.server.exportWeight({ ...this.address, weight, target }, token);
  }

  /** Permission to follow links lasts until the model is closed. */
  allowLinks(): Promise<void> {
    this.followLinks = true;
    return this.reload();
  }

  setSizes(sizes: Sizes): void {
    this.sizes = sizes;
    this.resized.fire();
  }

  async reload(): Promise<void> {
    await this.forget();
    this.reloaded.fire();
    await this.load();
  }

  dispose(): void {
    this.watch.dispose();
    this.reloaded.dispose();
    this.resized.dispose();
    void this.forget();
  }

  private get address(): ModelAddress {
    return { path: pathOnDisk(this.uri), followLinks: this.followLinks, sizes: this.sizes };
  }

  /** Runs while the page is still loading, so that the server has read the model by the time that it asks. */
  private async load(): Promise<void> {
    if (this.uri.scheme !== 'file') return;
    const own = this.uri.fsPath;
    this.watch.follow([own]);
    // Ignored here: the page makes the same query and shows the error.
    const opened = await this.query({ name: 'open', params: undefined }).catch(() => undefined);
    if (opened) this.watch.follow([own, ...opened.files], { newNeighbours: opened.problems.length > 0 });
  }

  private async forget(): Promise<void> {
    if (this.uri.scheme === 'file') await this.server.forget({ path: this.uri.fsPath });
  }
}
