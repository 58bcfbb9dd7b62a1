import type {
  Body,
  EdgeLabel,
  Face,
  GraphId,
  GraphItem,
  GraphLink,
  GraphPlace,
  GraphView,
  NodeId,
  ValueId,
} from '../../../src/protocol/graph';
import { colouringOf, type Colouring } from './colours';
import { shareOut, type Cost } from './costs';

export interface Box {
  kind: 'box';
  index: number;
  item: GraphItem;
  name: string;
  /** What it is grouped by. */
  path: string;
  face: Face;
  /** Beside the weight rows of the face. */
  weights: Quantized[];
  bodies: Body[];
  /** The innermost branch of an If that it is in. */
  branch: Branch | undefined;
  /** Its shares of a run that takes this branch. */
  cost: Cost;
  inputs: Edge[];
  outputs: Edge[];
}

export interface Branch {
  graph: GraphId;
  label: string;
  /** The If. */
  owner: Box;
  /** It has more work than the other branch. */
  isHeavier: boolean;
}

/** A value, and the node that holds its scale and zero point if it has any. */
export interface Quantized {
  value: ValueId;
  quantizer?: NodeId;
}

export interface Edge extends Quantized {
  from: Box;
  to: Box;
  label: EdgeLabel;
}

/** The columns of a view, as linked objects. */
export class GraphData {
  readonly trail: GraphLink[];
  readonly colouring: Colouring;
  readonly work: GraphView['work'];
  readonly boxes: Box[] = [];
  readonly edges: Edge[] = [];
  private readonly boxByNode = new Map<NodeId, Box>();

  constructor(view: GraphView) {
    this.trail = view.trail;
    this.colouring = colouringOf(
      view.faces,
      view.edgeLabels.some(({ badge }) => badge),
    );
    this.work = view.work;
    this.readBoxes(view);
    shareOut(this.boxes, this.readBranches(view));
    this.readEdges(view);
  }

  /** The node's own box, or the one that it is folded into. */
  boxOfNode(id: NodeId): Box | undefined {
    return this.boxByNode.get(id);
  }

  boxOf({ item, near }: Omit<GraphPlace, 'graph'>): Box | undefined {
    if (item.kind === 'node') return this.boxOfNode(item.id);
    const shows = (box: Box): boolean =>
      (box.item.kind === 'value' && box.item.id === item.id) || box.weights.some(({ value }) => value === item.id);
    return (
      this.boxes.find(shows) ??
      this.edges.find(({ value }) => value === item.id)?.from ??
      (near === undefined ? undefined : this.boxOfNode(near))
    );
  }

  private readBoxes({ boxes, faces }: GraphView): void {
    let row = 0;
    boxes.id.forEach((id, index) => {
      const face = faces[boxes.face[index] ?? 0];
      const name = boxes.name[index] ?? '';
      if (!face) return;
      const weights = face.weights.map(() => quantized(boxes.weights, boxes.weightQuantizers, row++));
      const item: GraphItem = { kind: face.kind === 'node' ? 'node' : 'value', id };
      // TensorFlow Lite's converter joins the names of all the nodes that it has fused.
      const path = boxes.paths[index] ?? name.replace(/(?<=.);.*/s, '');
      const cost = { parameters: boxes.parameters[index] ?? 0, work: boxes.work[index] ?? 0 };
      const box: Box = {
        kind: 'box',
        index,
        item,
        name,
        path,
        face,
        weights,
        bodies: [],
        branch: undefined,
        cost,
        inputs: [],
        outputs: [],
      };
      this.boxes.push(box);
      if (face.kind === 'node') this.boxByNode.set(id, box);
    });
    for (const { box, ...link } of boxes.bodies) this.boxes[box]?.bodies.push(link);
    for (let at = 0; at < boxes.folded.length; at += 2) {
      const host = this.boxes[boxes.folded[at + 1] ?? -1];
      if (host) this.boxByNode.set(boxes.folded[at] ?? -1, host);
    }
  }

  private readBranches({ boxes }: GraphView): Branch[] {
    return boxes.branches.flatMap(({ graph, label, start, end, owner: at }) => {
      const owner = this.boxes[at];
      if (!owner) return [];
      const branch = { graph, label, owner, isHeavier: false };
      for (const box of this.boxes.slice(start, end)) box.branch = branch;
      return branch;
    });
  }

  private readEdges({ edges, edgeLabels }: GraphView): void {
    edges.from.forEach((source, index) => {
      const from = this.boxes[source];
      const to = this.boxes[edges.to[index] ?? -1];
      const label = edgeLabels[edges.label[index] ?? -1];
      if (!from || !to || !label) return;
      const { value, quantizer } = quantized(edges.value, edges.quantizer, index);
      const edge = { from, to, label, value, quantizer };
      this.edges.push(edge);
      from.outputs.push(edge);
      to.inputs.push(edge);
    });
  }
}

function quantized(values: readonly ValueId[], quantizers: readonly NodeId[], index: number): Quantized {
  const quantizer = quantizers[index] ?? -1;
  return { value: values[index] ?? -1, quantizer: quantizer < 0 ? undefined : quantizer };
}

export type Direction = 'inputs' | 'outputs';

/** Everything that the boxes depend on, or that depends on them, themselves included. */
export function trace(start: readonly Box[], direction: Direction): Set<Box> {
  const reached = new Set(start);
  for (const box of reached) for (const { from, to } of box[direction]) reached.add(direction === 'inputs' ? from : to);
  return reached;
}
