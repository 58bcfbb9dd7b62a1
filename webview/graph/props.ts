import type { GraphSelection } from '../../src/protocol/editor-page';
import type { GraphId, GraphItem, GraphSource, LocateRequest, NodeId, ValueId } from '../../src/protocol/graph';
import type { HeatMap } from '../../src/protocol/report';
import type { Rect } from '../layout/types';

/** All contact between the graph pane and the rest of the editor. The pane fills its parent, which must have a size. */
export interface GraphPaneProps {
  /** Keep it the same object between renders. A new one reloads the graph and keeps the view. */
  source: GraphSource;
  /** Of a blob that holds dist/webview/layout-worker.js. */
  workerUrl: string;
  /** Highlighted where it is in sight. */
  selection: GraphItem | undefined;
  onSelect: (item: GraphItem | undefined) => void;
  /** Each new object opens the graph and groups that hold it, scrolls to it, and reports it to `onSelect`. */
  reveal?: LocateRequest;
  /** The pointer rests on a quantization badge or a weight, or has left it. */
  onHover?: (hover: GraphHover | undefined) => void;
  /** A drawing of this source is there, or has failed. Other work should wait for that. */
  onDrawn?: () => void;
  /** Read once, when the pane is mounted. */
  initialState?: GraphViewState;
  onStateChange?: (state: GraphViewState) => void;
  onExport?: (picture: GraphPicture) => void;
  markers?: readonly Marker[];
  /** The markers of the current box, those of the nodes folded into it included. */
  onCurrentMarkers?: (markers: readonly Marker[]) => void;
  /** The view goes to the hottest node when one is first given. */
  heat?: HeatOverlay;
  onClearHeat?: () => void;
  /** The current node or group, or the trace from it, has changed. */
  onChoose?: (chosen: GraphSelection) => void;
  /** Goes to the commands of the context menu. */
  model?: string;
}

export interface GraphHover {
  /** The stored weight, or the value on the edge. */
  value: ValueId;
  /** The node that holds the scale and zero point. Absent for a weight in float. */
  quantizer?: NodeId;
  /** In the coordinates of the window. */
  anchor: Rect;
}

/** Plain JSON. */
export interface GraphViewState {
  graph: GraphId;
  raw: boolean;
  /** Whether nodes are grouped by name. Absent until the user chooses. */
  grouped?: boolean;
  /** For each graph that was visited. */
  places: Record<GraphId, SavedPlace>;
}

export interface SavedPlace {
  /** Keys of the open groups. */
  open: string[];
  /** The point of the drawing at the middle of the pane. */
  x: number;
  y: number;
  zoom: number;
}

export interface GraphPicture {
  format: 'svg' | 'png';
  bytes: Uint8Array;
}

export interface Marker {
  item: GraphItem;
  severity: 'error' | 'warning';
  message: string;
}

export interface HeatOverlay {
  /** For the legend, such as "Error added". */
  title: string;
  /** What the shares are of, such as "error". */
  whole?: string;
  /** By node name (`Node.label`). */
  nodes: ReadonlyMap<string, HeatMap['nodes'][number]>;
}
