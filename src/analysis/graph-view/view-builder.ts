import { valuesReadBy } from '../../ir/dependencies';
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { BoxColumns, EdgeColumns, EdgeLabel, Face, GraphId, GraphLink, GraphView } from '../../protocol/graph';
import { quantizationsAt } from '../quantization/parameters';
import { contentOf, hasBranches, mainPrecision, type BodyContent } from './bodies';
import { parameterCounts, type Work } from './costs';
import { nodeFace, valueFace, type FaceContext } from './faces';
import { Numbering, type ModelIds } from './model-ids';
import { badgeOf, shortType } from './wording';

export interface ViewContext extends FaceContext {
  ids: ModelIds;
  work: Work;
  bodiesOf: (node: Node) => GraphLink[];
}

/** Stores equal things once. */
class Pool<T> {
  readonly items: T[] = [];
  private readonly keys = new Numbering<string>();

  indexOf(item: T, key: string): number {
    const index = this.keys.idOf(key);
    this.items[index] ??= item;
    return index;
  }
}

/** Turns one graph into boxes and edges. */
export class ViewBuilder {
  private readonly faces = new Pool<Face>();
  private readonly edgeLabels = new Pool<EdgeLabel>();
  private readonly boxes: BoxColumns = {
    id: [],
    name: [],
    paths: {},
    face: [],
    weights: [],
    weightQuantizers: [],
    folded: [],
    bodies: [],
    branches: [],
    parameters: [],
    work: [],
  };
  private readonly edges: EdgeColumns = { from: [], to: [], value: [], label: [], quantizer: [] };
  private readonly boxOfNode = new Map<Node, number>();
  private readonly boxOfValue = new Map<Value, number>();
  /** The graph and the branches that are drawn in it. */
  private readonly drawn = new Set<Graph | undefined>();
  /** Their nodes, folded ones too, with the branches of an If before it. */
  private readonly nodes: Node[] = [];
  /** Many nodes may call one function. */
  private readonly contents = new Map<GraphId, BodyContent>();

  constructor(
    private readonly graph: Graph,
    private readonly context: ViewContext,
  ) {}

  build(): Omit<GraphView, 'trail'> {
    const { graph, boxes, edges } = this;
    const { folding } = this.context;
    this.collect(graph);
    const shown = this.nodes.filter((node) => !folding.hides(node));
    const reads = this.readsOf(shown);
    for (const input of graph.requiredInputs) this.boxOfValue.set(input, this.addValue('input', input));
    for (const values of [...reads, graph.outputs]) for (const value of values) this.addIfOuter(value);
    this.addNodes(graph);
    for (const output of graph.outputs) this.connect(this.addValue('output', output), [output]);
    shown.forEach((node, index) => this.connect(this.boxOfNode.get(node) ?? 0, reads[index] ?? []));
    const work = this.addCosts(shown);
    this.hostFoldedNodes();
    const { faces, edgeLabels } = this;
    return { faces: faces.items, edgeLabels: edgeLabels.items, boxes, edges, work };
  }

  private collect(graph: Graph): void {
    this.drawn.add(graph);
    for (const node of graph.nodeList()) {
      if (hasBranches(node)) for (const branch of this.branchesOf(node)) this.collect(branch);
      this.nodes.push(node);
    }
  }

  private branchesOf(node: Node): Graph[] {
    return this.context.bodiesOf(node).flatMap(({ graph }) => this.context.ids.graphs.get(graph) ?? []);
  }

  /** A tensor that only lends its shape gets an edge where it, or the node that it serves, would otherwise have none. */
  private readsOf(shown: readonly Node[]): Value[][] {
    const { folding } = this.context;
    const givesOnlySizes = (value: Value): boolean => {
      for (const reader of value.readers) if (!folding.isSize(reader.outputs[0])) return false;
      return !value.isOutput;
    };
    const tied = new Set<Value>();
    return shown.map((node) => {
      const all = hasBranches(node) ? inputsOfMerge(node) : valuesReadBy(node);
      if (!all.some((value) => folding.isSize(value))) return all;
      const data = all.filter((value) => !folding.isSize(value) && !folding.weightOf(value));
      for (const measured of all.flatMap((value) => folding.measuredFor(value) ?? [])) {
        if (data.length > 0 && (tied.has(measured) || !givesOnlySizes(measured))) continue;
        tied.add(measured);
        data.push(measured);
      }
      return data;
    });
  }

  private addNodes(graph: Graph): void {
    const { ids, folding } = this.context;
    for (const node of graph.nodeList()) {
      if (folding.hides(node)) continue;
      const ranges = (hasBranches(node) ? this.branchesOf(node) : []).map((branch) => {
        const start = this.boxes.id.length;
        const range = { graph: ids.graphs.idOf(branch), label: branchLabel(node, branch), start, end: 0, owner: 0 };
        this.boxes.branches.push(range);
        this.addNodes(branch);
        range.end = this.boxes.id.length;
        return range;
      });
      for (const range of ranges) range.owner = this.boxes.id.length;
      this.addNode(node);
    }
  }

  /** The body of a loop counts once. */
  private addCosts(shown: readonly Node[]): GraphView['work'] {
    const { boxes, context } = this;
    const [nodes, hosts]: [Node[], number[]] = [[], []];
    for (const host of shown) {
      nodes.push(host);
      for (const body of host.attributes.size && !hasBranches(host) ? host.subgraphs : [])
        for (const node of body.allNodes()) nodes.push(node);
      const box = this.boxOfNode.get(host) ?? 0;
      while (hosts.length < nodes.length) hosts.push(box);
    }
    const parameters = parameterCounts(nodes, context);
    const work = context.work.ofAll(nodes);
    [boxes.parameters, boxes.work] = [boxes.id.map(() => 0), boxes.id.map(() => 0)];
    hosts.forEach((box, at) => {
      boxes.parameters[box]! += Math.ceil(parameters[at] ?? 0);
      boxes.work[box]! += work.counts[at] ?? 0;
    });
    return work.accuracy;
  }

  private addBox(id: number, name: string, face: Face): number {
    this.boxes.name.push(name);
    this.boxes.face.push(this.faces.indexOf(face, keyOf(face)));
    return this.boxes.id.push(id) - 1;
  }

  private addValue(kind: Face['kind'], value: Value): number {
    const { ids, types } = this.context;
    return this.addBox(ids.values.idOf(value), value.name, valueFace(kind, value, types));
  }

  private addIfOuter(read: Value): void {
    const { folding } = this.context;
    if (folding.weightOf(read) || folding.isSize(read)) return;
    const value = this.quantizerBefore(read)?.inputs[0] ?? read;
    if (this.drawn.has(value.graph) || this.boxOfValue.has(value)) return;
    this.boxOfValue.set(value, this.addValue(value.graph ? 'outer' : 'undefined', value));
  }

  private addNode(node: Node): void {
    const { bodiesOf, folding, ids } = this.context;
    const { face, weights } = nodeFace(node, this.context);
    const bodies = hasBranches(node) ? [] : bodiesOf(node);
    if (bodies.length)
      face.precision = mainPrecision(bodies.flatMap(({ graph }) => this.contentOf(graph).layers)) ?? face.precision;
    const box = this.addBox(ids.nodes.idOf(node), node.label, face);
    this.boxOfNode.set(node, box);
    const module = torchModuleOf(node);
    if (module) this.boxes.paths[box] = `${module}.${node.label}`;
    for (const output of (folding.dequantizerAfter(node) ?? node).outputs) if (output) this.boxOfValue.set(output, box);
    for (const { stored, quantizer } of weights) {
      this.boxes.weights.push(ids.values.idOf(stored));
      this.boxes.weightQuantizers.push(quantizer ? ids.nodes.idOf(quantizer) : -1);
    }
    for (const body of bodies) {
      this.boxes.bodies.push({ ...body, box, nodeCount: this.contentOf(body.graph).nodeCount });
    }
  }

  private contentOf(id: GraphId): BodyContent {
    const content = this.contents.get(id) ?? contentOf(this.context.ids.graphs.get(id), this.context);
    this.contents.set(id, content);
    return content;
  }

  private quantizerBefore(value: Value): Node | undefined {
    return this.drawn.has(value.graph) ? this.context.folding.quantizerBefore(value) : undefined;
  }

  private connect(to: number, reads: readonly Value[]): void {
    const { ids, types, folding } = this.context;
    for (const read of new Set(reads)) {
      if (folding.weightOf(read)) continue;
      const quantizer = this.quantizerBefore(read);
      const source = quantizer?.inputs[0] ?? read;
      const from = this.boxOfValue.get(source);
      // The zero point of a DynamicQuantizeLinear is behind the badge.
      if (from === undefined || (quantizer && read.producer === quantizer && read !== quantizer.outputs[0])) continue;
      const badge = quantizer && badgeOf(quantizationsAt(quantizer, types)[0]?.type);
      const { element, shape } = shortType(types.of(source) ?? types.of(read));
      this.edges.from.push(from);
      this.edges.to.push(to);
      this.edges.value.push(ids.values.idOf(quantizer?.outputs[0] ?? read));
      this.edges.label.push(this.edgeLabels.indexOf({ element, shape, badge }, `${badge?.label} ${element} ${shape}`));
      this.edges.quantizer.push(quantizer ? ids.nodes.idOf(quantizer) : -1);
    }
  }

  /** A folded node is found at the first box that it leads to, and a nested one at the box that opens its graph. */
  private hostFoldedNodes(): void {
    const { ids, folding } = this.context;
    const hosts = this.boxOfNode;
    const host = (node: Node, box: number | undefined): void => {
      if (box === undefined) return;
      hosts.set(node, box);
      this.boxes.folded.push(ids.nodes.idOf(node), box);
    };
    for (const node of this.nodes.toReversed()) {
      if (folding.hides(node)) {
        const [reader] = node.outputs[0]?.readers ?? [];
        const source = node.inputs[0];
        const next = folding.layerBefore(node) ?? reader;
        const owner = node.graph?.owner;
        host(node, (next && hosts.get(next)) ?? (source && this.sourceBox(source)) ?? (owner && hosts.get(owner)));
      } else if (node.attributes.size && !hasBranches(node)) {
        for (const body of node.subgraphs) for (const nested of body.allNodes()) host(nested, hosts.get(node));
      }
    }
  }

  /** For a pair that leads only to a graph output. */
  private sourceBox(value: Value): number | undefined {
    return this.boxOfValue.get(value) ?? this.boxOfValue.get(value.producer?.inputs[0] ?? value);
  }
}

/** Far quicker than its JSON. */
function keyOf({ kind, op, precision, role, resamples, detail, weights }: Face): string {
  let key = `${kind}\0${op}\0${precision?.family} ${precision?.label} ${role} ${resamples}\0${detail}`;
  for (const row of weights) key += `\0${row.role}\0${row.text}\0${row.element} ${row.badge?.label}`;
  return key;
}

/** With its branches drawn in place, an If takes its condition and what each of them gives. */
function inputsOfMerge({ inputs, subgraphs }: Node): Value[] {
  return [...inputs.filter((input) => input !== undefined), ...subgraphs.flatMap(({ outputs }) => outputs)];
}

function branchLabel(node: Node, branch: Graph): string {
  if (node.attribute('then_branch')?.value !== branch) return 'else';
  const [condition] = node.inputs;
  return condition && !condition.producer ? `if ${condition.name}` : 'then';
}

/** PyTorch names nodes by operator alone, and records `['', 'layer1', 'layer1.0', 'add']` beside them. */
function torchModuleOf({ metadata }: Node): string | undefined {
  const scopes = metadata?.find(({ key }) => key === 'pkg.torch.onnx.name_scopes')?.value;
  return scopes?.split(', ').at(-2)?.replace(/[[']/g, '');
}
