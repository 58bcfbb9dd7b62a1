/** What an editor may ask the language server about its model. The extension passes these on unread. */
import type { ItemDetails } from './details';
import type { CheckResult, DiagnosticCode } from './diagnostics';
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
import type { ModelSummary, OpenSize, Sizes } from './summary';
import type { TextPosition, TextRange } from './text-view';
import type { WeightForm, WeightOverview, WeightPage } from './weights';

/** What kept part of a model's files from being read. */
export interface FileProblem {
  code: DiagnosticCode;
  message: string;
}

export interface EditorSummary extends ModelSummary {
  /** Explains each of `qdqPrecisions`. */
  precisions: Record<string, Explanation>;
  openSizes: OpenSize[];
  /** Its name is that of an encoder or a decoder, which run with their neighbours. */
  isPart: boolean;
  /** The node after which shapes cannot be told, although every input has its sizes. */
  sizesEndAt?: string;
}

export interface ModelQueries {
  /** Rejects when nothing can be read. `files` holds the model file, then its data files. */
  open: { params: void; result: { files: string[]; problems: FileProblem[] } };
  summary: { params: void; result: EditorSummary };
  exampleSizes: { params: void; result: Sizes };
  /** Runs the checks. Their findings also go to the Problems panel. */
  problems: { params: void; result: CheckResult };
  view: { params: ViewRequest; result: GraphView };
  search: { params: SearchRequest; result: SearchResult };
  locate: { params: LocateRequest; result: GraphPlace | null };
  details: { params: GraphItem; result: ItemDetails };
  /** For a badge or a weight in the graph. */
  explain: { params: { value: ValueId; quantizer?: NodeId }; result: Explanation | null };
  weight: { params: { value: ValueId }; result: WeightOverview };
  weightPage: { params: { value: ValueId; start: number; rows: number }; result: WeightPage };
  text: { params: void; result: string };
  /** Between the graph and the text. */
  textRange: { params: GraphItem; result: TextRange | null };
  itemAt: { params: TextPosition; result: GraphItem | null };
}

export interface ModelQuery<Name extends keyof ModelQueries = keyof ModelQueries> {
  name: Name;
  params: ModelQueries[Name]['params'];
}

/** Any query opens the model if the server does not hold it, so a restarted server needs no catching up. */
export const QUERY_METHOD = 'quantloupe/query';
export interface QueryParams<Name extends keyof ModelQueries = keyof ModelQueries>
  extends ModelQuery<Name>, ModelAddress {}

export interface ModelAddress {
  path: string;
  /** The user agrees to data files that are links to somewhere outside the model's folder. */
  followLinks?: boolean;
  /** What the user has typed for open dimensions. */
  sizes?: Sizes;
}

/** Not a query, since a page must not choose a file to write. It can be cancelled. */
export const EXPORT_METHOD = 'quantloupe/exportWeight';
export interface ExportParams extends ModelAddress {
  weight: WeightChoice;
  target: string;
}

export interface WeightChoice {
  value: ValueId;
  /** Guards against an id from an earlier version of the file. */
  name: string;
  form: WeightForm;
}

/** A notification: the model was closed, or its files have changed. */
export const FORGET_METHOD = 'quantloupe/forget';
export interface ForgetParams {
  path: string;
}
