/** The language server: holds the open models and answers questions about them. It never runs one. */
import { createConnection, LSPErrorCodes, ResponseError, type CancellationToken } from 'vscode-languageserver/node';
import { JobError, messageOf } from '../protocol/errors';
import { FOLDER_METHOD, type FolderParams } from '../protocol/folder-page';
import {
  EXPORT_METHOD,
  FORGET_METHOD,
  QUERY_METHOD,
  type ExportParams,
  type ForgetParams,
  type QueryParams,
} from '../protocol/model-queries';
import { forEditor } from './editor-wording';
import { ModelStore } from './model-store';
import { answerQuery } from './queries';
import { textUriOf } from './text/addresses';
import { diagnosticsOf } from './text/diagnostics';
import { serveTextView, TEXT_CAPABILITIES } from './text/language-features';
import { saveWeight } from './weights';

const connection = createConnection();
const store = new ModelStore();

/** Turns any failure into an answer that the user can read. */
async function attempt<Result>(what: string, path: string, work: () => Result): Promise<Result | ResponseError> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof JobError)
      return new ResponseError(LSPErrorCodes.RequestFailed, forEditor(error.message, path));
    connection.console.error(`"${what}" failed on ${path}: ${error instanceof Error ? error.stack : ''}`);
    const message = `QuantLoupe failed unexpectedly (${messageOf(error)}); please report it with its output log.`;
    return new ResponseError(LSPErrorCodes.RequestFailed, message);
  }
}

connection.onInitialize(() => {
  connection.console.info(`The language server runs as process ${process.pid}.`);
  return { capabilities: TEXT_CAPABILITIES, serverInfo: { name: 'QuantLoupe' } };
});

connection.onRequest(QUERY_METHOD, (query: QueryParams) =>
  attempt(query.name, query.path, async () => {
    const model = store.get(query.path, query.followLinks);
    const answer = await answerQuery(model.at(query.sizes), query);
    if (query.name === 'problems') {
      const diagnostics = diagnosticsOf(model, await model.problems());
      if (store.holds(query.path, model)) await connection.sendDiagnostics({ uri: textUriOf(query.path), diagnostics });
    }
    return answer;
  }),
);

connection.onRequest(EXPORT_METHOD, ({ path, followLinks, weight, target }: ExportParams, token: CancellationToken) => {
  const cancellation = new AbortController();
  token.onCancellationRequested(() => cancellation.abort(new JobError('The export was cancelled.')));
  return attempt('export', path, () => saveWeight(store.get(path, followLinks), weight, target, cancellation.signal));
});

connection.onRequest(FOLDER_METHOD, ({ path }: FolderParams) =>
  attempt('folder', path, async () => (await import('../data/folder/overview')).folderOverview(path)),
);

connection.onNotification(FORGET_METHOD, ({ path }: ForgetParams) => {
  store.forget(path);
  void connection.sendDiagnostics({ uri: textUriOf(path), diagnostics: [] });
});

serveTextView(connection, store);
connection.listen();
