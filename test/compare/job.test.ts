import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { formatReport } from '../../src/cli/print-report';
import { Terminal } from '../../src/cli/terminal';
import { Tensor } from '../../src/ir/tensor';
import { tempFolder } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { mapped } from '../support/numbers';
import { compare, network, noisy, WEIGHTS } from './support';
import { drawChart } from '../../src/report/drawing/chart';

const damaged = () => network({ w2: noisy(WEIGHTS.w2, 0.1) });

it('says so when it makes up inputs, and fails only a goal that was given', async () => {
  const plain = await compare(network(), damaged(), { samples: null });
  expect(plain).toMatchObject({ exitCode: 0, data: { generated: true } });
  expect(plain.view.headline).toMatch(/generated samples.*"middle"/);
  expect((await compare(network(), damaged(), { minSqnr: 60, layers: false })).exitCode).toBe(3);
});

it('calls a detector broken when its scores collapse beside large boxes', async () => {
  const build = (tail) => parseModel(`input x float[1,6,50]; ${tail}; output y float[1,6,50]`);
  const x = mapped(Tensor.zeros('float', [1, 6, 50]), (_, at) => (((at * 37) % 100) / 100) * (at < 200 ? 640 : 1));
  const other = build('const s float[] = 2.51; q = QuantizeLinear(x, s); r = DequantizeLinear(q, s); y = Relu(r)');
  const { outputs, verdict, exitCode } = await compare(build('y = Relu(x)'), other, { samples: [{ x }] });
  expect(outputs[0].sqnr).toBeGreaterThan(45);
  expect([verdict, exitCode]).toEqual(['broken', 0]);
});

it('measures accuracy where the data has labels', async () => {
  const build = (op) => parseModel(`input x float[1,2]; s = ${op}(x); y = Softmax(s); output y float[1,2]`);
  const samples = [
    [3, 1],
    [-3, -1],
    [2, 1],
    [1, 2],
  ].map((scores, at) => ({
    x: Tensor.of('float', [1, 2], scores),
    labels: Tensor.vector('int64', [at % 2]),
  }));
  const { outputs } = await compare(build('Identity'), build('Abs'), { samples });
  expect(outputs[0].accuracy).toEqual({ reference: 1, result: 0.75 });
});

it('refuses models that take different inputs, and a report of an unknown kind', async () => {
  const other = parseModel('input a float[1]; input b float[1]; y = Add(a, b); output y float[1]');
  await expect(compare(network(), other)).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringMatching(/different inputs/),
  });
  await expect(compare(network(), network(), { output: 'report.pdf' })).rejects.toThrow(/\.html or \.json/);
});

it('heats the damaged node most, and prints a long table in part', async () => {
  const { view, files } = await compare(network(), damaged());
  const heat = view.heat.find(({ model }) => model === files.other);
  expect(heat.nodes.filter(({ level }) => level > 0)).toMatchObject([{ name: 'middle', level: 1 }]);
  view.sections.find(({ title }) => title === 'Layers').terminalRows = 2;
  const printed = (verbose) => formatReport(view, new Terminal({}), verbose);
  expect(printed(false)).toContain('--verbose lists 7 more rows');
  expect(printed(false)).not.toContain('Flatten');
  expect(printed(true)).toContain('Flatten');
});

it('saves the report as JSON, or as a page in which names stay text', async () => {
  const reference = network();
  nodeNamed(reference, 'middle').name = `"><img src=x onerror='go()'>`;
  const [page, json] = ['report.html', 'report.json'].map((name) => path.join(tempFolder(), name));
  await compare(reference, damaged(), { output: page });
  const html = readFileSync(page, 'utf8');
  expect(html).toContain('&#34;&#62;&#60;img src=x onerror=&#39;go()&#39;&#62;');
  expect(html).not.toMatch(/<img|https?:|NaN/);
  const { layers } = await compare(reference, damaged(), { output: json });
  expect(JSON.parse(readFileSync(json, 'utf8')).layers).toEqual(layers);
});

it('measures as many samples as it is asked to, beyond the usual limit', async () => {
  const build = () => parseModel('input x float[2]; y = Relu(x); output y float[2]');
  const samples = Array.from({ length: 600 }, (_, at) => ({ x: Tensor.vector('float', [at, 1]) }));
  const measured = async (options) => (await compare(build(), build(), { samples, layers: false, ...options })).data;
  expect([(await measured({})).samples, (await measured({ maxSamples: 550 })).samples]).toEqual([512, 550]);
});

it('draws more error higher up', async () => {
  const { view } = await compare(network(), network({ w2: noisy(WEIGHTS.w2, 0.1), w4: noisy(WEIGHTS.w4, 0.001) }));
  const worstFirst = drawChart(view.charts[0], 400).placed.sort((a, b) => a.point.y - b.point.y);
  expect(worstFirst[0].cy).toBeLessThan(worstFirst.at(-1).cy - 50);
});
