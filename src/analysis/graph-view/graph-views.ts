import type { Model } from '../../ir/model';
import type {
  GraphPlace,
  GraphView,
  LocateRequest,
  SearchRequest,
  SearchResult,
  ViewRequest,
} from '../../protocol/graph';
import { ModelIds } from './model-ids';

/** Answers the graph pane's requests for one model, which must not change meanwhile. */
export class GraphViews {
  /** `ids.nodes.get(id)` and `ids.nodes.idOf(node)`, and the same for `values` and `graphs`. */
  readonly ids: ModelIds;

  constructor(model: Model) {
    this.ids = new ModelIds(model);
  }

  view({ graph }: ViewRequest): GraphView {
    const nodes = this.ids.graphs.get(graph)?.nodeList() ?? [];
    return {
      trail: [{ graph, label: 'Model' }],
      faces: nodes.map(({ op }) => ({ kind: 'node', op, precision: '', detail: '', weights: [] })),
      edgeLabels: [],
      boxes: {
        id: nodes.map((node) => this.ids.nodes.idOf(node)),
        name: nodes.map((node) => node.label),
        face: nodes.map((_, index) => index),
        weights: [],
        weightQuantizers: [],
        folded: [],
        bodies: [],
      },
      edges: { from: [], to: [], value: [], label: [], quantizer: [] },
    };
  }

  search({ text }: SearchRequest): SearchResult {
    const hits = this.ids.nodes.items.flatMap((node, id) => {
      const place = node.label.includes(text) && this.locate({ kind: 'node', id });
      return place ? [{ ...place, name: node.label, description: node.op }] : [];
    });
    return { hits: hits.slice(0, 200), total: hits.length };
  }

  locate(request: LocateRequest): GraphPlace | null {
    const { nodes, values, graphs } = this.ids;
    const item =
      request.kind === 'name'
        ? { kind: 'node' as const, id: nodes.items.findIndex((node) => node.label === request.name) }
        : request;
    const graph = (item.kind === 'node' ? nodes : values).get(item.id)?.graph;
    return graph ? { graph: graphs.idOf(graph), item } : null;
  }
}
