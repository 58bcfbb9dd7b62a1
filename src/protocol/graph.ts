/** What the graph pane and the language server say to each other. */

/** Positions in the model, subgraphs and functions included. They hold for as long as the file is the same. */
export type GraphId = number;
export type NodeId = number;
export type ValueId = number;

export const MAIN_GRAPH: GraphId = 0;

export type GraphItem = { kind: 'node'; id: NodeId } | { kind: 'value'; id: ValueId };

/** The server's side of the pane: `GraphViews` has the same three methods. */
export interface GraphSource {
  view(request: ViewRequest): Promise<GraphView>;
  search(request: SearchRequest): Promise<SearchResult>;
  locate(request: LocateRequest): Promise<GraphPlace | null>;
}

export interface ViewRequest {
  graph: GraphId;
  /** Draw every node, with nothing folded. */
  raw: boolean;
}

/** What a page shows unless it has saved another view. */
export const FIRST_VIEW: ViewRequest = { graph: MAIN_GRAPH, raw: false };

export interface SearchRequest {
  text: string;
}

export type LocateRequest = GraphItem | { kind: 'name'; name: string };

export interface GraphPlace {
  graph: GraphId;
  item: GraphItem;
  /** For a value: the node to show, should the value itself be folded away. */
  near?: NodeId;
}

export interface SearchHit extends GraphPlace {
  name: string;
  /** The operator, or the type of a value. */
  description: string;
}

export interface SearchResult {
  /** The best few hundred. */
  hits: SearchHit[];
  total: number;
}

export interface GraphLink {
  graph: GraphId;
  label: string;
}

export interface Body extends GraphLink {
  /** Nested ones included. */
  nodeCount: number;
}

/** One graph, ready to draw. It is held in columns, since a graph may have 100,000 boxes. */
export interface GraphView {
  /** From the main graph down to this one. */
  trail: GraphLink[];
  faces: Face[];
  edgeLabels: EdgeLabel[];
  boxes: BoxColumns;
  edges: EdgeColumns;
  work: WorkAccuracy;
}

/** Work is `estimated` for inputs of an assumed size, and `unknown` where sizes depend on the inputs' values. */
export type WorkAccuracy = 'exact' | 'estimated' | 'unknown';

/** What a box shows, apart from its name. Repeated layers share one. */
export interface Face {
  /** `outer` is a value that a subgraph takes from the graph around it. */
  kind: 'node' | 'input' | 'output' | 'outer' | 'undefined';
  /** The operator; empty for a value. */
  op: string;
  /** Absent for a value. */
  precision?: Precision;
  role?: Role;
  /** It has a stride, or makes an image larger. */
  resamples?: boolean;
  /** The attributes that matter most, or the type of a value. */
  detail: string;
  weights: WeightRow[];
}

/** Kinds of operator that share a colour. */
export type Role =
  | 'embedding'
  | 'convolution'
  | 'linear'
  | 'attention'
  | 'recurrent'
  | 'normalization'
  | 'activation'
  | 'resampling'
  | 'other';

/** Precisions that share a colour. `other` is for shapes, indices, booleans and unknown types. */
export type PrecisionFamily =
  'float32' | 'float16' | 'float8' | 'int16' | 'int8' | 'int4' | 'weight-only' | 'conversion' | 'other';

export interface Precision {
  family: PrecisionFamily;
  /** Short, such as "fp32" or "uint8 dynamic". */
  label: string;
}

export interface WeightRow {
  role: string;
  /** The shape, or the numbers themselves when they are few. */
  text: string;
  element: string;
  /** In place of the element type, for a quantized weight. */
  badge?: Precision;
}

export interface EdgeLabel {
  element: string;
  shape: string;
  /** The quantized type of the Q/DQ pair, or of the DynamicQuantizeLinear, that is folded into the edge. */
  badge?: Precision;
}

/** A branch of an If, drawn in place. */
export interface BranchRange {
  graph: GraphId;
  label: string;
  /** Its boxes, those of nested branches included, run from `start` to before `end`. */
  start: number;
  end: number;
  /** The box of the If. */
  owner: number;
}

/** Inputs, then nodes in the order of the file, with the branches of an If before it, then outputs. */
export interface BoxColumns {
  /** A NodeId or a ValueId, as the kind of the face says. */
  id: number[];
  name: string[];
  /** What to group by in place of the name, where the exporter recorded the module that a node came from. */
  paths: Record<number, string>;
  /** Index into `faces`. */
  face: number[];
  /** The stored value behind each weight row, for all boxes in a row. */
  weights: ValueId[];
  /** Beside `weights`: the node that holds its scale and zero point, or −1. */
  weightQuantizers: NodeId[];
  /** Pairs of a node that has no box of its own and the index of the box that stands for it. */
  folded: number[];
  /** The body or the function that a box opens. */
  bodies: (Body & { box: number })[];
  /** Outer ones first. */
  branches: BranchRange[];
  parameters: number[];
  /** Multiply-adds. */
  work: number[];
}

export interface EdgeColumns {
  /** Indices of boxes. */
  from: number[];
  to: number[];
  value: ValueId[];
  /** Index into `edgeLabels`. */
  label: number[];
  /** The Q node behind the badge, or −1. */
  quantizer: NodeId[];
}
