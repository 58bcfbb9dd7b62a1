/** What an editor may ask the language server about its model. The extension passes these on unread. */
import type { ItemDetails } from './details';
import type { Explanation } from './explanation';
import type {
  GraphItem,
  GraphPlace,
  GraphView,
  LocateRequest,
  NodeId,
  SearchRequest,
  SearchResult,
  ValueId,
  ViewRequest,
} from './graph';
import type { ModelSummary } from './summary';

export interface ModelQueries {
  /** Rejects when nothing can be read. `files` holds the model file, then its data files. */
  open: { params: void; result: { files: string[]; problems: string[] } };
  summary: { params: void; result: ModelSummary };
  view: { params: ViewRequest; result: GraphView };
  search: { params: SearchRequest; result: SearchResult };
  locate: { params: LocateRequest; result: GraphPlace | null };
  details: { params: GraphItem; result: ItemDetails };
  /** For a badge or a weight in the graph. */
  explain: { params: { value: ValueId; quantizer?: NodeId }; result: Explanation | null };
}

export interface ModelQuery<Name extends keyof ModelQueries = keyof ModelQueries> {
  name: Name;
  params: ModelQueries[Name]['params'];
}

/** Any query opens the model if the server does not hold it, so a restarted server needs no catching up. */
export const QUERY_METHOD = 'quantloupe/query';
export interface QueryParams<Name extends keyof ModelQueries = keyof ModelQueries> extends ModelQuery<Name> {
  path: string;
}

/** A notification: the model was closed, or its files have changed. */
export const FORGET_METHOD = 'quantloupe/forget';
export interface ForgetParams {
  path: string;
}
