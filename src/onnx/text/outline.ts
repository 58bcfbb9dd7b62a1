import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { TextRange } from '../../protocol/text-view';
import { quoted, typeLiteral } from './literals';
import type { ModelText } from './model-text';

/** Shaped like the Language Server Protocol's DocumentSymbol, but for `kind`. */
export interface TextSymbol {
  /** Never blank, and on one line. */
  name: string;
  detail: string;
  kind: 'graph' | 'function' | 'input' | 'weight' | 'node';
  range: TextRange;
  selectionRange: TextRange;
  children: TextSymbol[];
}

/** The main graph and the functions, with their inputs, weights, nodes and subgraphs. Past `most`, weights go first. */
export function outlineOf(text: ModelText, most = 10_000): TextSymbol[] {
  const { model } = text;
  const total = model.allGraphs().reduce((sum, graph) => sum + graph.nodeCount + graph.initializers.size, 0);
  let nodesLeft = most;

  function symbol(
    kind: TextSymbol['kind'],
    [name, detail]: [string, string | undefined],
    selectionRange: TextRange | undefined,
    range = selectionRange,
    children: TextSymbol[] = [],
  ): TextSymbol[] {
    const safe = (words: string): string => (words.trim() ? quoted(words).slice(1, -1) : quoted(words));
    if (!range || !selectionRange) return [];
    return [{ name: safe(name), detail: detail ? safe(detail) : '', kind, range, selectionRange, children }];
  }

  function ofValue(kind: 'input' | 'weight', value: Value): TextSymbol[] {
    const symbols = symbol(kind, [value.name, undefined], text.rangeOfValue(value));
    return symbols.map((entry) => ({ ...entry, detail: typeLiteral(value.type) ?? '' }));
  }

  function ofNode(node: Node): TextSymbol[] {
    if (nodesLeft-- <= 0) return [];
    const children = [...node.attributes].flatMap(([name, { kind, value }]) =>
      (kind === 'graph' ? [value] : kind === 'graphs' ? value : []).flatMap((graph) => ofGraph('graph', graph, name)),
    );
    return symbol('node', [node.label, node.op], text.rangeOfNode(node), text.extentOf(node), children);
  }

  function ofGraph(kind: 'graph' | 'function', graph: Graph, name: string, detail?: string): TextSymbol[] {
    const children = [
      ...graph.requiredInputs.flatMap((value) => ofValue('input', value)),
      ...(total > most ? [] : [...graph.initializers].flatMap((value) => ofValue('weight', value))),
      ...graph.nodeList().flatMap(ofNode),
    ];
    return symbol(kind, [name, detail], text.rangeOfGraph(graph), text.extentOf(graph), children);
  }

  return [
    ...ofGraph('graph', model.graph, model.graph.name),
    ...model.functions.flatMap(({ body, name, domain }) => ofGraph('function', body, name, domain)),
  ];
}
