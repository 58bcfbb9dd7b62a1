import { GraphViews } from '../../src/analysis/graph-view/graph-views';
import { Explorer } from '../../webview/graph/explorer';
import { GraphData } from '../../webview/graph/model/graph-data';
import { Ruler } from '../../webview/graph/model/text';
import { layOut } from '../../webview/layout/layout';
import { parseModel } from '../support/graph-text';

export const ruler = new Ruler((_, { size }) => size * 0.6);

export function viewsOf(text, weights?) {
  return new GraphViews(parseModel(text, weights));
}

/** What the webview has after the view has crossed to it. */
export function dataOf(views, graph = 0, raw = false) {
  return new GraphData(JSON.parse(JSON.stringify(views.view({ graph, raw }))));
}

/** A chain of Relu nodes with these names. */
export function chainOf(names) {
  const nodes = names.map((name, at) => `[${name}] v${at + 1} = Relu(v${at})`);
  return ['input v0 float[4]', ...nodes, `output v${names.length} float[4]`].join('\n');
}

export function layerNames(count, parts = ['a', 'b', 'c']) {
  return Array.from({ length: count }, (_, layer) => parts.map((part) => `/model/layers.${layer}/${part}`)).flat();
}

export function groupsOf(tree) {
  return tree.groupsWithin(tree.root);
}

export async function explore(views, state?) {
  const explorer = new Explorer(views, state, { layOut: async (request) => layOut(request) }, ruler);
  explorer.viewport.resize(800, 600);
  await explorer.load(views);
  return explorer;
}
