/** Spreads a job's own arithmetic over worker threads. ONNX Runtime has threads of its own, and must not load in these. */
import { Worker, type MessagePort } from 'node:worker_threads';
import { JobError, messageOf, type ExitCode } from '../protocol/errors';

/** Work on plain data, whose result is the same in any thread. `src/worker/thread.ts` lists every task. */
export interface Task<Input, Output> {
  name: string;
  run(input: Input): Output | Promise<Output>;
  /** The arrays of a result that are handed over whole, and not copied. */
  arraysOf?(output: Output): ArrayBufferView[];
}

interface Call {
  id: number;
  name: string;
  input: unknown;
}

interface Answer<Output> {
  id: number;
  result: { output: Output } | { message: string; exitCode?: ExitCode };
}

class Thread {
  private readonly worker: Worker;
  private calls = 0;
  private failure: Error | undefined;
  unanswered = 0;

  constructor(script: string) {
    this.worker = new Worker(script).setMaxListeners(0).on('error', (error: Error) => (this.failure = error));
  }

  call<Input, Output>({ name }: Task<Input, Output>, input: Input, arrays: ArrayBufferView[]): Promise<Output> {
    if (this.failure) return Promise.reject(this.failure);
    const { worker } = this;
    const id = this.calls++;
    worker.postMessage({ id, name, input } satisfies Call, buffersOf(arrays));
    this.unanswered++;
    return new Promise((resolve, reject) => {
      const listen = ({ id: answered, result }: Answer<Output>): void => {
        if (answered !== id) return;
        worker.off('message', listen).off('error', reject);
        this.unanswered--;
        if ('output' in result) resolve(result.output);
        else if (result.exitCode === undefined) reject(new Error(result.message));
        else reject(new JobError(result.message, result.exitCode));
      };
      worker.on('message', listen).on('error', reject);
    });
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
  }
}

export class Threads {
  /** The built `thread.js`. The job process names it; where nothing does, tasks run in the caller's thread. */
  static script: string | undefined;
  private readonly started: Thread[] = [];

  /** Up to `count` threads start as tasks need them. With none, tasks run in the caller's thread. */
  constructor(readonly count: number) {}

  /** The caller gives up the `arrays` of the input. A task is queued at once, so it runs while this thread is blocked. */
  async run<Input, Output>(task: Task<Input, Output>, input: Input, arrays: ArrayBufferView[] = []): Promise<Output> {
    const { started } = this;
    if (!Threads.script || this.count === 0) return task.run(input);
    if (started.length < this.count && started.every(({ unanswered }) => unanswered > 0))
      started.push(new Thread(Threads.script));
    return started.reduce((best, next) => (next.unanswered < best.unanswered ? next : best)).call(task, input, arrays);
  }

  /** Does `work` for each item, with enough underway that no thread waits for this one. The first failure ends it. */
  async each<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    const waiting = items.toReversed();
    const lane = async (): Promise<void> => {
      try {
        while (waiting.length > 0) await work(waiting.pop()!);
      } finally {
        waiting.length = 0;
      }
    };
    await Promise.all(Array.from({ length: this.count + 1 }, lane));
  }

  async close(): Promise<void> {
    await Promise.all(this.started.splice(0).map((thread) => thread.stop()));
  }
}

/** Runs in a worker thread. */
export function serveTasks(port: MessagePort, tasks: readonly Task<unknown, unknown>[]): void {
  const answer = async ({ id, name, input }: Call): Promise<void> => {
    const send = (result: Answer<unknown>['result'], arrays: ArrayBufferView[] = []): void =>
      port.postMessage({ id, result }, buffersOf(arrays));
    try {
      const task = tasks.find((known) => known.name === name);
      if (!task) throw new Error(`no thread serves the task ${name}`);
      const output = await task.run(input);
      send({ output }, task.arraysOf?.(output));
    } catch (error) {
      send({ message: messageOf(error), exitCode: error instanceof JobError ? error.exitCode : undefined });
    }
  };
  port.on('message', (call: Call) => void answer(call));
}

function buffersOf(arrays: ArrayBufferView[]): ArrayBuffer[] {
  return arrays.map(({ buffer }) => buffer).filter((buffer) => buffer instanceof ArrayBuffer);
}
