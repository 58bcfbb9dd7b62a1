/** Starting a job process takes about as long as loading the commands, so this small bundle has the two overlap. */
import path from 'node:path';
import { isReader } from '../jobs/read/readers';

async function main(argv: string[]): Promise<void> {
  const workerPath = path.join(__dirname, 'worker.js');
  const started =
    argv.length > 3 && !isReader(argv[2])
      ? (await import('../jobs/process/fork-worker')).forkWorker({ workerPath })
      : undefined;
  try {
    const { runProgram } = await import('./program.js');
    await runProgram(argv, { workerPath, started });
  } finally {
    started?.kill('SIGKILL');
  }
}

// A reader such as `head` may close the pipe early, which is no failure.
process.stdout.on('error', () => undefined);
void main(process.argv);
