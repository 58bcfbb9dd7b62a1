import { layOut } from './layout';
import type { Layout, LayoutRequest } from './types';

/** Up to this many boxes take less time to lay out than a worker takes to start. */
const MOST_BOXES_IN_PLACE = 1500;

/** Lays out large graphs in a worker, which is ended when its result is no longer wanted. */
export class LayoutClient {
  constructor(private readonly workerUrl: string) {}

  async layOut(request: LayoutRequest, signal: AbortSignal): Promise<Layout> {
    if (request.boxes.length <= MOST_BOXES_IN_PLACE) return layOut(request);
    const worker = new Worker(this.workerUrl);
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
}
