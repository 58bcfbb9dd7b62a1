/**
 * How a webview and the extension talk. The webview sends requests and the extension answers them; the extension
 * sends events. A request is declared once, in a table from its name to its parameters and its result.
 */
export type RequestTable<Table> = Record<keyof Table, { params: unknown; result: unknown }>;

export type Handlers<Table extends RequestTable<Table>> = {
  [Method in keyof Table]: (
    params: Table[Method]['params'],
  ) => Table[Method]['result'] | PromiseLike<Table[Method]['result']>;
};

export interface RequestMessage<Table extends RequestTable<Table>, Method extends keyof Table = keyof Table> {
  id: number;
  method: Method;
  params: Table[Method]['params'];
}

/** Travels as JSON text. */
export type HostMessage<Event> =
  | { kind: 'result'; id: number; result: unknown }
  | { kind: 'error'; id: number; message: string }
  | { kind: 'event'; event: Event };
