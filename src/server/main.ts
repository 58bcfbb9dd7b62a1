/** The language server: holds the open models and answers questions about them. It never runs one. */
import { createConnection, LSPErrorCodes, ResponseError } from 'vscode-languageserver/node';
import { JobError, messageOf } from '../protocol/errors';
import { FORGET_METHOD, QUERY_METHOD, type ForgetParams, type QueryParams } from '../protocol/model-queries';
import { ModelStore } from './model-store';
import { answerQuery } from './queries';

const connection = createConnection();
const store = new ModelStore();

connection.onInitialize(() => {
  connection.console.info(`The language server runs as process ${process.pid}.`);
  return { capabilities: {}, serverInfo: { name: 'QuantLoupe' } };
});
connection.onNotification(FORGET_METHOD, ({ path }: ForgetParams) => store.forget(path));
connection.onRequest(QUERY_METHOD, (query: QueryParams): unknown => {
  try {
    return answerQuery(store.get(query.path), query);
  } catch (error) {
    if (error instanceof JobError) return new ResponseError(LSPErrorCodes.RequestFailed, error.message);
    connection.console.error(`"${query.name}" failed on ${query.path}: ${error instanceof Error ? error.stack : ''}`);
    const message = `QuantLoupe failed unexpectedly (${messageOf(error)}); please report it with its output log.`;
    return new ResponseError(LSPErrorCodes.RequestFailed, message);
  }
});
connection.listen();
