import type { RequestType } from 'vscode-jsonrpc/node';
import { connect } from './channel';
import { forkWorker, type WorkerOptions } from './fork-worker';

/** Decoders are native code and data may be large, so a job process answers a form. `signal` ends that process. */
export function previewInProcess<Params, Answer>(
  request: RequestType<Params, Answer, void>,
  params: Params,
  worker: WorkerOptions,
  signal: AbortSignal,
): Promise<Answer> {
  const child = forkWorker(worker, signal);
  child.stderr?.resume();
  const connection = connect(child);
  connection.listen();
  return new Promise<Answer>((resolve, reject) => {
    child.on('error', reject);
    child.once('exit', (code, cause) => reject(new Error(`The process ended (${cause ?? code}).`)));
    child.once('spawn', () => void connection.sendRequest<Answer>(request.method, params).then(resolve, reject));
  }).finally(() => {
    connection.dispose();
    child.kill('SIGKILL');
    // Behind a launcher, this is what ends the process.
    if (child.connected) child.disconnect();
  });
}
