import { expect, test } from 'vitest';
import { toSvg } from '../../webview/graph/draw/export';
import { Theme } from '../../webview/graph/draw/theme';
import { centreOf } from '../../webview/graph/model/drawing';
import { heatByFigure, litBoxes, markersByFigure } from '../../webview/graph/model/emphasis';
import { trace } from '../../webview/graph/model/graph-data';
import { chainOf, explore, groupsOf, layerNames, viewsOf } from './support';

/** Its layers are not numbered, so they make no stack. */
const namesOf = (count) => layerNames(count).map((name) => name.replace(/s\.(\d+)/, (_, at) => '_'.repeat(Number(at))));
const names = namesOf(61);
const large = viewsOf(chainOf(namesOf(60)));

const onScreen = ({ drawing, viewport }, unit) => viewport.toScreen(drawing.placeOf(unit).rect);

test('a long graph opens at its input, at full size', async () => {
  const explorer = await explore(large);
  const input = onScreen(explorer, explorer.drawing.scene.data.boxes[0]);
  expect(explorer.viewport.camera.zoom).toBe(1);
  expect(centreOf(input).x).toBeCloseTo(400);
  expect(input.y).toBeCloseTo(28);
});

test('a jump stops at the end of the drawing, and goes aside to where there are boxes', async () => {
  const branches = Array.from({ length: 30 }, (_, at) => `b${at} = Neg(v0)`);
  const { drawing, viewport } = await explore(
    viewsOf([chainOf(Array.from({ length: 40 }, (_, at) => `n${at}`)), ...branches].join('\n')),
  );
  viewport.jumpTo({ x: drawing.bounds.width, y: 1e6 }, drawing);
  const last = viewport.toScreen(drawing.last().rect);
  expect(centreOf(last).x).toBeCloseTo(400);
  expect(last.y + last.height).toBeCloseTo(600 - 28);
});

test('a group opens where it is', async () => {
  const explorer = await explore(large);
  const group = groupsOf(explorer.drawing.scene.tree)[3];
  const before = onScreen(explorer, group);
  await explorer.toggle(group);
  expect(explorer.drawing.placeOf(group).figure.isFrame).toBe(true);
  expect(onScreen(explorer, group).y).toBeCloseTo(before.y);
});

test('revealing a node opens its group and puts it under the middle of the pane', async () => {
  const explorer = await explore(large);
  await explorer.reveal(large.locate({ kind: 'name', name: names[121] }));
  const hit = explorer.drawing.hitAt(explorer.viewport.toDrawing({ x: 400, y: 300 }));
  expect(hit.figure.unit.name).toBe(names[121]);
});

test('a saved state, and a reload, give the same view', async () => {
  const explorer = await explore(large);
  await explorer.reveal(large.locate({ kind: 'name', name: names[121] }));
  explorer.viewport.zoomBy(0.5);
  const state = JSON.parse(JSON.stringify(explorer.state()));
  expect(state.places[0]).toMatchObject({ open: [names[121].slice(0, -1)], zoom: 0.5 });
  expect((await explore(large, state)).state()).toEqual(state);
  await explorer.load(viewsOf(chainOf(names)));
  expect(groupsOf(explorer.drawing.scene.tree)).toHaveLength(61);
  expect(explorer.state()).toEqual(state);
});

test('a subgraph that is gone gives way to the main graph', async () => {
  const explorer = await explore(large, { graph: 5, raw: false, places: {} });
  expect([explorer.settings.graph, explorer.error]).toEqual([0, undefined]);
});

test('of two changes in quick succession, the later wins', async () => {
  const explorer = await explore(large);
  await Promise.all([explorer.setOptions({ raw: true }, undefined), explorer.setOptions({ raw: false }, undefined)]);
  expect([explorer.settings.raw, explorer.isBusy]).toEqual([false, false]);
});

test('a closed group shows the worst marker and the most heat in it', async () => {
  const { scene } = (await explore(large)).drawing;
  const figure = scene.figureOf(groupsOf(scene.tree)[0]);
  const markers = ['warning', 'error'].map((severity, id) => ({
    item: { kind: 'node', id },
    severity,
    message: severity,
  }));
  const nodes = new Map([0.2, 0.9, 0.4].map((level, at) => [names[at], { level, text: `${level}` }]));
  expect(markersByFigure(scene, markers).get(figure)[0].severity).toBe('error');
  expect(heatByFigure(scene, { title: '', nodes }).get(figure).text).toBe('0.9');
});

test('a trace follows one direction, and the legend narrows it', async () => {
  const views = viewsOf('input x float[4]; a = Relu(x); b = Neg(x); s = Shape(a); output s int64; output b float');
  const { data } = (await explore(views)).drawing.scene;
  const { boxes } = data;
  const names = (found) => [...found].map(({ name }) => name);
  expect(names(trace([boxes[3]], 'inputs'))).toEqual(['s', 'a', 'x']);
  expect(names(litBoxes(data, new Set(['activation']), trace([boxes[1]], 'outputs')))).toEqual(['a']);
});

test('names stay text in an exported SVG', async () => {
  const views = viewsOf(chainOf(['first']));
  views.ids.nodes.get(0).name = '<script>"&\u0000';
  const { drawing } = await explore(views);
  const theme = new Theme(() => '#336699', '"Segoe UI"', false);
  const svg = toSvg({ drawing, theme, emphasis: { markers: new Map(), matches: new Set() } });
  expect(svg).toContain('>&#60;script&#62;&#34;&#38;\uFFFD</text>');
  expect(svg).toContain('font-family="&#34;Segoe UI&#34;"');
});
