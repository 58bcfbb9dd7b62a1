import { fork } from 'node:child_process';
import { createMessageConnection, IPCMessageReader, IPCMessageWriter, RequestType } from 'vscode-jsonrpc/node';
import type { DataPreview } from '../../protocol/data-preview';
import type { OptionValues } from '../../protocol/jobs';
import type { LaunchOptions } from './launch';

export const PreviewRequest = new RequestType<OptionValues, DataPreview, void>('data/preview');

/** Decoders are native code and data may be large, so a job process reads the sample. `signal` ends that process. */
export function previewInProcess(
  options: OptionValues,
  { workerPath, nodePath }: LaunchOptions,
  signal: AbortSignal,
): Promise<DataPreview> {
  const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  const child = fork(workerPath, {
    execPath: nodePath,
    execArgv: [],
    env,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    signal,
    killSignal: 'SIGKILL',
  });
  const connection = createMessageConnection(new IPCMessageReader(child), new IPCMessageWriter(child));
  connection.listen();
  return new Promise<DataPreview>((resolve, reject) => {
    child.on('error', reject);
    child.once('close', (code, cause) => reject(new Error(`The process ended (${cause ?? code}).`)));
    child.once('spawn', () => void connection.sendRequest(PreviewRequest, options).then(resolve, reject));
  }).finally(() => {
    connection.dispose();
    child.kill('SIGKILL');
  });
}
