import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GraphViews } from '../../src/analysis/graph-view/graph-views';
import { GroupTree } from '../../webview/graph/model/groups';
import { Scene } from '../../webview/graph/model/scene';
import { layOut } from '../../webview/layout/layout';
import { parseModel } from '../support/graph-text';
import { chainOf, dataOf, groupsOf, layerNames, ruler, viewsOf } from './support';

const treeOf = (names) => new GroupTree(dataOf(viewsOf(chainOf(names))).boxes, true);
const outline = (tree, group = tree.root) =>
  tree
    .membersOf(group)
    .flatMap((unit) => (unit.kind === 'group' ? `${unit.label}[${outline(tree, unit)}]` : unit.face.op ? '.' : []))
    .join('');
const thrice = (prefix) => ['a', 'b', 'c'].map((name) => prefix + name);

test.each([
  ['a scope round everything makes no group', layerNames(2), 'layers.0[...]layers.1[...]'],
  ['scopes with one child share a group', [...thrice('/x/y/z/'), ...thrice('/w/0/')], 'x/y/z[...]w.0[...]'],
  ['two nodes are too few for a group', ['/x/a', '/x/b', ...thrice('/y/')], '..y[...]'],
  ['dots separate, but not before a number', [...thrice('h.0.'), ...thrice('h.1.')], 'h.0[...]h.1[...]'],
  ['numbered operators are left flat', ['p2o.Conv.0', 'p2o.Conv.1', 'p2o.Conv.2', 'p2o.Add.0'], '....'],
  [
    'of names joined by semicolons, the first counts',
    [...thrice('x/').map((name) => `${name};y/z/d`), ...thrice('y/')],
    'x[...]y[...]',
  ],
  ['an inserted node joins the scope round it', ['/x/a', 'Cast_7', '/x/b', ...thrice('/y/')], 'x[...]y[...]'],
  [
    'a scope that is left and entered again is split',
    [...thrice('/x/'), ...thrice('/y/'), ...thrice('/x/2')],
    'x[...]y[...]x (2)[...]',
  ],
])('%s', (_, names, expected) => {
  expect(outline(treeOf(names))).toBe(expected);
});

test('nodes are grouped by the modules that PyTorch recorded', () => {
  const model = parseModel(chainOf([0, 1, 2, 3, 4, 5].map((at) => `node_relu_${at}`)));
  model.graph.nodeList().forEach((node, at) => {
    node.metadata = [{ key: 'pkg.torch.onnx.name_scopes', value: `['', 'blocks.${at < 3 ? 0 : 1}', 'relu']` }];
  });
  expect(outline(new GroupTree(dataOf(new GraphViews(model)).boxes, true))).toBe('blocks.0[...]blocks.1[...]');
});

test('the DQ of a weight stays with its layer, whatever it is called', () => {
  const layers = [0, 1, 2].map(
    (at) => `[weights/dq${at}] d${at} = DequantizeLinear(w, s); [n${at}] v${at + 1} = Add(v${at}, d${at})`,
  );
  const views = viewsOf(['input v0 float[]; const w int8[] = 1; const s float[] = 1', ...layers].join('\n'));
  expect(outline(new GroupTree(dataOf(views, 0, true).boxes, true))).toBe('......');
});

test('a small model starts open, and a large one closed', () => {
  expect(treeOf(layerNames(4)).openAtFirst().size).toBe(4);
  expect(treeOf(layerNames(60)).openAtFirst().size).toBe(0);
});

test('whatever the names, and whichever groups are open, every edge is drawn and points down', () => {
  const node = fc.record({
    folder: fc.constantFrom('', '/a/', '/a/', '/a/x/', '/a/y/', '/b/', '/b/x/'),
    reads: fc.tuple(fc.nat(5), fc.nat(9)),
  });
  const property = fc.property(fc.array(node, { minLength: 10, maxLength: 60 }), fc.nat(), (nodes, openBits) => {
    const lines = nodes.map(
      ({ folder, reads }, at) =>
        `[${folder}n${at}] v${at + 1} = Add(${reads.map((back) => `v${Math.max(0, at - back)}`)})`,
    );
    const data = dataOf(viewsOf(['input v0 float[4]', ...lines].join('\n')));
    const tree = new GroupTree(data.boxes, true);
    const open = new Set(
      groupsOf(tree)
        .filter((_, at) => (openBits >> at) & 1)
        .map(({ key }) => key),
    );
    const scene = new Scene(data, tree, open, ruler);
    const layout = layOut(scene.layoutRequest());
    expect(new Set(groupsOf(tree).map(({ key }) => key)).size).toBe(groupsOf(tree).length);
    expect(layout.wires.filter(({ broken }) => broken)).toEqual([]);
    for (const edge of data.edges) {
      const [from, to] = [scene.figureOf(edge.from), scene.figureOf(edge.to)];
      if (from === to) continue;
      const reached = from.outputs.filter((net) => net.edges.includes(edge)).flatMap((net) => net.to);
      expect(reached.map(({ index }) => index)).toContain(to.index);
      expect(layout.boxes[to.index].y).toBeGreaterThan(layout.boxes[from.index].y);
    }
  });
  fc.assert(property, { seed: 11, numRuns: 150 });
});
