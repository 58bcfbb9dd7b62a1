import * as vscode from 'vscode';
import { LanguageClient, LSPErrorCodes, ResponseError, State, TransportKind } from 'vscode-languageclient/node';
import { FOLDER_METHOD, type FolderOverview, type FolderParams } from '../protocol/folder-page';
import {
  EXPORT_METHOD,
  FORGET_METHOD,
  QUERY_METHOD,
  type ExportParams,
  type ForgetParams,
  type ModelQueries,
  type QueryParams,
} from '../protocol/model-queries';
import { TEXT_SCHEME } from '../protocol/text-view';

const STOPPED = 'The process that reads models has stopped, perhaps for lack of memory; try again.';

/** The language server, which restarts after a crash. */
export class ServerClient {
  private readonly client: LanguageClient;
  private readonly restarted = new vscode.EventEmitter<void>();
  /** Queries that were under way at the crash have failed and may be asked again. */
  readonly onDidRestart = this.restarted.event;

  constructor(serverPath: string, log: vscode.LogOutputChannel) {
    const server = { module: serverPath, transport: TransportKind.ipc };
    this.client = new LanguageClient('quantloupe', 'QuantLoupe', server, {
      outputChannel: log,
      documentSelector: [{ scheme: TEXT_SCHEME }],
    });
    let starts = 0;
    this.client.onDidChangeState(({ newState }) => {
      if (newState === State.Running && starts++ > 0) this.restarted.fire();
    });
    // The client reports a failed start itself, and queries reject.
    this.client.start().catch(() => undefined);
  }

  /** Rejects with a message for the user. */
  query<Name extends keyof ModelQueries>(query: QueryParams<Name>): Promise<ModelQueries[Name]['result']> {
    return this.client.sendRequest<ModelQueries[Name]['result']>(QUERY_METHOD, query).catch(explainFailure);
  }

  folder(params: FolderParams): Promise<FolderOverview> {
    return this.client.sendRequest<FolderOverview>(FOLDER_METHOD, params).catch(explainFailure);
  }

  async exportWeight(params: ExportParams, token: vscode.CancellationToken): Promise<void> {
    await this.client.sendRequest(EXPORT_METHOD, params, token).catch(explainFailure);
  }

  async forget(params: ForgetParams): Promise<void> {
    // If the server is down, it has no model to close.
    await this.client.sendNotification(FORGET_METHOD, params).catch(() => undefined);
  }

  /** After several crashes in a row the client gives up, until the user asks. */
  async revive(): Promise<void> {
    if (this.client.state === State.Stopped) await this.client.start();
  }

  async stop(): Promise<void> {
    if (this.client.isRunning()) await this.client.stop();
  }
}

function explainFailure(error: unknown): never {
  const answered = error instanceof ResponseError && error.code === LSPErrorCodes.RequestFailed;
  throw answered ? error : new Error(STOPPED, { cause: error });
}
