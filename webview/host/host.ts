import type { HostMessage, RequestMessage, RequestTable } from '../../src/protocol/messages';

declare function acquireVsCodeApi<State>(): {
  postMessage(message: unknown): void;
  getState(): State | undefined;
  setState(state: State): void;
};

export type Arguments<Params> = [Params] extends [void] ? [] : [Params];

interface Pending {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** A page's connection to the extension. VS Code allows one for each page. */
export class Host<Requests extends RequestTable<Requests>, Event, State extends object = object> {
  private readonly api = acquireVsCodeApi<Partial<State>>();
  private readonly pending = new Map<number, Pending>();
  private readonly listeners = new Set<(event: Event) => void>();
  private nextId = 0;

  constructor() {
    window.addEventListener('message', ({ data }: MessageEvent<unknown>) => {
      if (typeof data === 'string') this.receive(JSON.parse(data) as HostMessage<Event>);
    });
  }

  /** Rejects with a message for the user when the other side fails. */
  request<Method extends keyof Requests>(
    method: Method,
    ...[params]: Arguments<Requests[Method]['params']>
  ): Promise<Requests[Method]['result']> {
    const message: RequestMessage<Requests, Method> = { id: this.nextId++, method, params };
    return new Promise((resolve, reject) => {
      this.pending.set(message.id, { resolve, reject });
      this.api.postMessage(message);
    });
  }

  /** Returns a function that stops listening. */
  listen(listener: (event: Event) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** What the page saved. VS Code keeps it when the tab moves and when the window reloads. */
  get state(): Partial<State> {
    return this.api.getState() ?? {};
  }

  save(change: Partial<State>): void {
    this.api.setState({ ...this.state, ...change });
  }

  private receive(message: HostMessage<Event>): void {
    if (message.kind === 'event') return this.listeners.forEach((listener) => listener(message.event));
    const pending = this.pending.get(message.id);
    this.pending.delete(message.id);
    if (message.kind === 'error') pending?.reject(new Error(message.message));
    else pending?.resolve(message.result);
  }
}
