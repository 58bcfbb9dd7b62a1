import type { EditorPageEvent, EditorPageRequests } from '../../src/protocol/editor-page';
import { FIRST_VIEW, type GraphView, type ViewRequest } from '../../src/protocol/graph';
import type { ModelQueries } from '../../src/protocol/model-queries';
import type { GraphViewState } from '../graph/props';
import { Host, type Arguments } from '../host/host';

export interface InspectorLayout {
  hidden: boolean;
  /** In pixels: beside the graph, and under it in a narrow editor. */
  width: number;
  height: number;
}

export const host = new Host<
  EditorPageRequests,
  EditorPageEvent,
  { graph: GraphViewState; inspector: InspectorLayout }
>();

/** Asks the language server about this editor's model. */
export function query<Name extends keyof ModelQueries>(
  name: Name,
  ...[params]: Arguments<ModelQueries[Name]['params']>
): Promise<ModelQueries[Name]['result']> {
  // The server's table of answers is checked against the same declaration.
  return host.request('editor/query', { name, params }) as Promise<ModelQueries[Name]['result']>;
}

let sentAhead: Promise<GraphView> | undefined = new Promise((resolve) => {
  host.listen((event) => event.type === 'firstView' && resolve(event.view));
});

/** The first view of a page may come unasked, a round trip sooner. */
export function queryView(request: ViewRequest): Promise<GraphView> {
  const ahead = request.graph === FIRST_VIEW.graph && request.raw === FIRST_VIEW.raw ? sentAhead : undefined;
  sentAhead = undefined;
  return ahead ? Promise.race([ahead, query('view', request)]) : query('view', request);
}
