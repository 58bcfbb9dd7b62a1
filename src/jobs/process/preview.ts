import type { DataPreview } from '../../protocol/data-preview';
import type { OptionValues } from '../../protocol/jobs';
import { connect, PreviewRequest } from './channel';
import { forkWorker, type WorkerOptions } from './fork-worker';

/** Decoders are native code and data may be large, so a job process reads the sample. `signal` ends that process. */
export function previewInProcess(
  options: OptionValues,
  worker: WorkerOptions,
  signal: AbortSignal,
): Promise<DataPreview> {
  const child = forkWorker(worker, signal);
  child.stderr?.resume();
  const connection = connect(child);
  connection.listen();
  return new Promise<DataPreview>((resolve, reject) => {
    child.on('error', reject);
    child.once('exit', (code, cause) => reject(new Error(`The process ended (${cause ?? code}).`)));
    child.once('spawn', () => void connection.sendRequest(PreviewRequest, options).then(resolve, reject));
  }).finally(() => {
    connection.dispose();
    child.kill('SIGKILL');
    // Behind a launcher, this is what ends the process.
    if (child.connected) child.disconnect();
  });
}
