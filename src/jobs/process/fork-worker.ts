import { spawn, type ChildProcess } from 'node:child_process';
import { RUNTIME_VARIABLE } from '../../runtime/providers';
import { PYTHON_VARIABLE } from '../../python/interpreter';

export interface WorkerOptions {
  /** The built `worker.js`. */
  workerPath: string;
  /** A Node executable to use in place of this process's own. */
  nodePath?: string;
  /** A folder with another onnxruntime-node to use. */
  runtimePath?: string;
  /** The Python to run where a job's options name none. */
  pythonPath?: string;
}

/** glibc would hand each sample's tensors back to the system and fault them in again, for a sixth of a calibration. */
const KEEP_FREED_MEMORY = { MALLOC_MMAP_THRESHOLD_: String(32 << 20), MALLOC_TRIM_THRESHOLD_: String(256 << 20) };

/** Starts a job process, which then waits to be told its job. `signal` ends it. */
export function forkWorker(
  { workerPath, nodePath, runtimePath, pythonPath }: WorkerOptions,
  signal?: AbortSignal,
): ChildProcess {
  return spawn(nodePath ?? process.execPath, ['--expose-gc', workerPath], {
    env: {
      ...KEEP_FREED_MEMORY,
      ...process.env,
      // A job opens no connection, and reading certificates would double the time that Node takes to start.
      NODE_EXTRA_CA_CERTS: undefined,
      ELECTRON_RUN_AS_NODE: '1',
      ORT_DISABLE_TELEMETRY: '1',
      ...(runtimePath && { [RUNTIME_VARIABLE]: runtimePath }),
      ...(pythonPath && { [PYTHON_VARIABLE]: pythonPath }),
    },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    // Started from the editor, node.exe would open a console window.
    windowsHide: true,
    signal,
    killSignal: 'SIGKILL',
  });
}
