import { layOut } from './layout';
import type { Layout, LayoutRequest } from './types';

/** Up to this many boxes take less time to lay out than a worker takes to start. */
const MOST_BOXES_IN_PLACE = 600;

/** Lays out large graphs in a worker, which is ended when its result is no longer wanted. */
export class LayoutClient {
  private script: Promise<string> | undefined;

  constructor(private readonly workerUrl: string) {}

  async layOut(request: LayoutRequest, signal: AbortSignal): Promise<Layout> {
    if (request.boxes.length <= MOST_BOXES_IN_PLACE) return layOut(request);
    const script = await (this.script ??= this.fetchScript());
    signal.throwIfAborted();
    const worker = new Worker(script);
    try {
      return await new Promise<Layout>((resolve, reject) => {
        worker.onmessage = ({ data }: MessageEvent<Layout>) => resolve(data);
        worker.onerror = ({ message }) => reject(new Error(message || 'the layout worker did not start'));
        signal.addEventListener('abort', () => reject(new Error('the layout was cancelled')));
        worker.postMessage(request);
      });
    } finally {
      worker.terminate();
    }
  }

  /** A webview may start a worker only from a blob. */
  private async fetchScript(): Promise<string> {
    const response = await fetch(this.workerUrl);
    return URL.createObjectURL(new Blob([await response.text()], { type: 'text/javascript' }));
  }
}
