import * as vscode from 'vscode';
import { LanguageClient, LSPErrorCodes, ResponseError, State, TransportKind } from 'vscode-languageclient/node';
import {
  FORGET_METHOD,
  QUERY_METHOD,
  type ForgetParams,
  type ModelQueries,
  type QueryParams,
} from '../protocol/model-queries';

const STOPPED = 'The process that reads models has stopped, perhaps for lack of memory; try again.';

/** The language server, which restarts after a crash. */
export class ServerClient {
  private readonly client: LanguageClient;
  private readonly restarted = new vscode.EventEmitter<void>();
  /** Queries that were under way at the crash have failed and may be asked again. */
  readonly onDidRestart = this.restarted.event;

  constructor(serverPath: string, log: vscode.LogOutputChannel) {
    const server = { module: serverPath, transport: TransportKind.ipc };
    this.client = new LanguageClient('quantloupe', 'QuantLoupe', server, { outputChannel: log });
    let starts = 0;
    this.client.onDidChangeState(({ newState }) => {
      if (newState === State.Running && starts++ > 0) this.restarted.fire();
    });
    // The client reports a failed start itself, and queries reject.
    this.client.start().catch(() => undefined);
  }

  /** Rejects with a message for the user. */
  async query<Name extends keyof ModelQueries>(query: QueryParams<Name>): Promise<ModelQueries[Name]['result']> {
    try {
      return await this.client.sendRequest(QUERY_METHOD, query);
    } catch (error) {
      const answered = error instanceof ResponseError && error.code === LSPErrorCodes.RequestFailed;
      throw answered ? error : new Error(STOPPED, { cause: error });
    }
  }

  async forget(params: ForgetParams): Promise<void> {
    // A server that is down holds nothing.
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
