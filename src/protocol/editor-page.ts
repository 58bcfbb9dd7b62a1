/** The page of the custom editor. */
import type { GraphItem, GraphView } from './graph';
import type { ModelQuery, WeightChoice } from './model-queries';
import type { HeatMap } from './report';
import type { Sizes } from './summary';

/** What is chosen in a graph. Names are those of `Node.label`, in the order of the file. */
export interface GraphSelection {
  /** The node or value that the details describe. */
  item?: GraphItem;
  /** The selected node, or all nodes of the current group. */
  nodes: string[];
  /** While a trace is on: every node that it reaches, `nodes` included. */
  traced?: string[];
}

/** The argument of a command in the `webview/context` menu, when `webviewSection` is `graphNodes`. */
export interface GraphMenuContext {
  /** The model's path on the machine that holds it. */
  model: string;
  nodes: string[];
  /** The start that the names of a group's nodes share. */
  group?: string;
  traced?: string[];
}

export interface EditorPageRequests {
  /** `ModelQueries` gives the result of each. */
  'editor/query': { params: ModelQuery; result: unknown };
  /** The page listens to events from now on. */
  'editor/ready': { params: void; result: { model: string } };
  'editor/selected': { params: GraphSelection; result: void };
  /** The user has dismissed the heat map. */
  'editor/clearHeat': { params: void; result: void };
  'editor/showFolder': { params: void; result: void };
  'editor/reload': { params: void; result: void };
  /** The user agrees to the model's linked data files. */
  'editor/followLinks': { params: void; result: void };
  /** In place of all that were given before. Every view of the model is drawn again. */
  'editor/setSizes': { params: Sizes; result: void };
  'editor/saveWeight': { params: WeightChoice; result: void };
  'editor/savePicture': { params: { format: 'svg' | 'png'; bytes: Uint8Array }; result: void };
}

export type EditorPageEvent =
  /** The answer to `FIRST_VIEW`, where that is known before the page has asked. */
  | { type: 'firstView'; view: GraphView }
  /** Ask everything again. If the file has changed, the ids of nodes and values may have too. */
  | { type: 'reload'; fileChanged: boolean }
  /** Go to the first of these nodes that the model has. */
  | { type: 'reveal'; nodes: string[] }
  | { type: 'revealItem'; item: GraphItem }
  | { type: 'heat'; heat: HeatMap | undefined };
