import { calleeFinder, type CalleeFinder } from '../../ir/calls';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { InputError } from '../../protocol/errors';
import type {
  GraphItem,
  GraphLink,
  GraphPlace,
  GraphView,
  LocateRequest,
  SearchRequest,
  SearchResult,
  ViewRequest,
} from '../../protocol/graph';
import { inferTypes, type Types } from '../inference/infer-types';
import { hasBranches } from './bodies';
import { Work } from './costs';
import { Folding } from './folding';
import { ModelIds } from './model-ids';
import { SearchIndex } from './search-index';
import { ViewBuilder } from './view-builder';

const MOST_HITS = 200;

/** Answers the graph pane's requests for one model, which must not change meanwhile. */
export class GraphViews {
  /** `ids.nodes.get(id)` and `ids.nodes.idOf(node)`, and the same for `values` and `graphs`. */
  readonly ids: ModelIds;
  private readonly folding: Folding;
  private readonly calleeOf: CalleeFinder;
  private work: Work | undefined;
  private index: SearchIndex | undefined;

  constructor(
    private readonly model: Model,
    private readonly types: Types = inferTypes(model),
  ) {
    this.ids = new ModelIds(model);
    this.folding = new Folding(this.ids.graphs.items, types);
    this.calleeOf = calleeFinder(model.functions);
  }

  view({ graph: id, raw }: ViewRequest): GraphView {
    const graph = this.ids.graphs.get(id);
    if (!graph) throw new InputError('The model no longer has this subgraph; go back to the main graph.');
    const trail: GraphLink[] = [];
    let outermost = graph;
    for (; outermost.owner && outermost.parent; outermost = outermost.parent) {
      const { owner } = outermost;
      if (outermost !== graph && hasBranches(owner)) continue;
      const body = this.subgraphsOf(owner).find((link) => this.ids.graphs.get(link.graph) === outermost);
      if (body) trail.unshift({ ...body, label: `${owner.label.split('/').at(-1)} · ${body.label}` });
    }
    const local = this.model.functions.find(({ body }) => body === outermost);
    trail.unshift(this.link(this.model.graph, 'Main graph'), ...(local ? [this.link(local.body, local.name)] : []));
    const builder = new ViewBuilder(graph, {
      ids: this.ids,
      types: this.types,
      folding: raw ? new Folding([], this.types) : this.folding,
      fullFolding: this.folding,
      opsets: (local ?? this.model).opsets,
      work: (this.work ??= new Work(this.model, this.types)),
      bodiesOf: (node) => this.bodiesOf(node),
    });
    return { trail, ...builder.build() };
  }

  search({ text }: SearchRequest): SearchResult {
    const found = (this.index ??= new SearchIndex(this.ids, this.types, this.folding)).find(text);
    const hits = found.slice(0, MOST_HITS).flatMap(({ item, name, description }) => {
      const place = this.placeOf(item);
      return place ? [{ ...place, name, description }] : [];
    });
    return { hits, total: found.length };
  }

  /** A name is that of a node, or else of a value. */
  locate(request: LocateRequest): GraphPlace | null {
    if (request.kind !== 'name') return this.placeOf({ kind: request.kind, id: request.id });
    const id = this.ids.nodes.items.findIndex(({ label }) => label === request.name);
    if (id >= 0) return this.placeOf({ kind: 'node', id });
    return this.placeOf({ kind: 'value', id: this.ids.values.items.findIndex(({ name }) => name === request.name) });
  }

  private placeOf(item: GraphItem): GraphPlace | null {
    const { nodes, values, graphs } = this.ids;
    const value = item.kind === 'value' ? values.get(item.id) : undefined;
    const [reader] = value?.readers ?? [];
    const near = value?.producer ?? reader;
    // A weight is drawn where it is read.
    const home = value?.tensor ? (reader?.graph ?? value.graph) : (value?.graph ?? reader?.graph);
    let graph = item.kind === 'node' ? nodes.get(item.id)?.graph : home;
    while (graph?.parent && hasBranches(graph.owner)) graph = graph.parent;
    return graph ? { graph: graphs.idOf(graph), item, near: near && nodes.idOf(near) } : null;
  }

  private bodiesOf(node: Node): GraphLink[] {
    const local = this.calleeOf(node);
    return [...(local ? [this.link(local.body, 'function')] : []), ...this.subgraphsOf(node)];
  }

  private subgraphsOf(node: Node): GraphLink[] {
    const links: GraphLink[] = [];
    for (const [name, { kind, value }] of node.attributes) {
      if (kind === 'graph') links.push(this.link(value, name));
      if (kind === 'graphs') links.push(...value.map((graph, index) => this.link(graph, `${name}[${index}]`)));
    }
    // Files list attributes by name, which puts "else" first.
    return hasBranches(node) ? links.sort((a, b) => b.label.localeCompare(a.label)) : links;
  }

  private link(graph: Graph, label: string): GraphLink {
    return { graph: this.ids.graphs.idOf(graph), label };
  }
}
