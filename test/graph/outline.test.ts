import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { sharesOf } from '../../webview/graph/model/colours';
import { costOf } from '../../webview/graph/model/costs';
import { heatByFigure } from '../../webview/graph/model/emphasis';
import { GroupTree } from '../../webview/graph/model/groups';
import { Scene } from '../../webview/graph/model/scene';
import { layOut } from '../../webview/layout/layout';
import { dataOf, explore, groupsOf, ruler, viewsOf } from './support';

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const titles = ({ figures }) => figures.map(({ card }) => `${card.title} ${card.tag}`.trim());
const lines = ({ nets }) => nets.flatMap(({ from, to }) => to.map(({ card }) => `${from.card.title} > ${card.title}`));

/** A table of 64 parameters, and layers with 16 in their attention and 64 after it. */
function decoder(count, { named = true, widthOf = () => 8 } = {}) {
  const weights = { table: Tensor.zeros('float', [16, 4]) };
  const layers = times(count, (at) => {
    weights[`q${at}`] = Tensor.zeros('float', [4, 4]);
    weights[`up${at}`] = Tensor.zeros('float', [4, widthOf(at)]);
    weights[`down${at}`] = Tensor.zeros('float', [widthOf(at), 4]);
    const text = `input past.${at}.key float[batch,4,4]
      [attn/q] k# = MatMul(v${at}, q${at})
      [attn/cache] present.${at}.key = Add(k#, past.${at}.key)
      [attn/scores] s# = MatMul(k#, present.${at}.key)
      [Add] a# = Add(v${at}, s#)
      [mlp/up] u# = MatMul(a#, up${at}); [mlp/Relu] r# = Relu(u#); [mlp/down] d# = MatMul(r#, down${at})
      [Add_1] v${at + 1} = Add(a#, d#); output present.${at}.key float[batch,4,4]`;
    return text.replaceAll('#', `_${at}`).replace(/\[([A-Za-z/_1]+)\] /g, named ? `[/h.${at}/$1] ` : '');
  });
  const text = ['input ids int64[batch,4]; v0 = Gather(table, ids)', ...layers, `y = Tanh(v${count}); output y float`];
  return viewsOf(text.join('\n'), weights);
}

describe('a decoder of twelve layers', () => {
  const views = decoder(12);
  const stackIn = ({ drawing }) => drawing.scene.figures.find(({ unit }) => unit.sort === 'stack');

  test('opens with its caches bundled and its layers once, all in sight', async () => {
    const { drawing, viewport } = await explore(views);
    expect(titles(drawing.scene)).toEqual([
      'ids input',
      'past.* 12 inputs',
      'Gather',
      'h.0–11 ×12',
      'Tanh',
      'present.* 12 outputs',
      'y output',
    ]);
    expect(drawing.figures.within(viewport.area)).toHaveLength(7);
  });

  test('gives the shares of the stack and of its parts', async () => {
    const { cost, parts } = stackIn(await explore(views)).card;
    expect(cost.parameters).toBeCloseTo(960 / 1024);
    expect(parts.map(({ label, colour }) => [label, colour])).toEqual([
      ['attn', 'attention'],
      ['mlp', 'linear'],
    ]);
    expect(parts[0].cost.parameters).toBeCloseTo(192 / 1024);
    expect(parts[0].cost.work).toBeCloseTo(128 / 384);
  });

  test('shows any repeat between the ends of the stack, with the same groups open', async () => {
    const explorer = await explore(views);
    await explorer.reveal(views.locate({ kind: 'name', name: '/h.5/mlp/up' }));
    expect(stackIn(explorer).shown.label).toBe('h.5');
    const fifth = lines(explorer.drawing.scene).sort();
    expect(fifth).toEqual(expect.arrayContaining(['Gather > attn', 'Gather > Add', 'Add > Tanh', 'past.* > attn']));
    const { unit } = stackIn(explorer);
    for (const repeat of [unit.repeats[0], unit.repeats[11]]) {
      await explorer.showRepeat(unit, repeat);
      expect(lines(explorer.drawing.scene).sort()).toEqual(fifth);
      expect(explorer.drawing.scene.figures.map(({ unit }) => unit.name)).toContain(`/${repeat.label}/mlp/up`);
    }
  });

  test('draws every repeat when all groups are opened', async () => {
    const explorer = await explore(views);
    await explorer.setAllOpen(true, undefined);
    await explorer.reveal(views.locate({ kind: 'name', name: '/h.5/mlp/up' }));
    const { figures, data } = explorer.drawing.scene;
    expect(figures.filter(({ isFrame }) => !isFrame)).toHaveLength(data.boxes.length);
  });

  test('shows which repeat and which part are hot, and adds up their shares', async () => {
    const explorer = await explore(views);
    const nodes = new Map([
      ['/h.7/mlp/up', { level: 1, text: '20 dB', share: 0.75 }],
      ['/h.2/attn/q', { level: 0.2, text: '27 dB', share: 0.15 }],
    ]);
    const heat = heatByFigure(explorer.drawing.scene, { title: '', nodes });
    const stack = stackIn(explorer);
    expect(heat.get(stack)).toEqual({ level: 1, text: '20 dB', share: 0.9 });
    expect(stack.card.parts.map((part) => heat.get(part).share)).toEqual([0.15, 0.75]);
    expect(stack.card.repeats.flatMap((part) => (heat.has(part) ? part.label : []))).toEqual(['h.2', 'h.7']);
  });
});

test('layers of another size are no repeats', async () => {
  const { scene } = (await explore(decoder(6, { widthOf: (at) => (at < 4 ? 8 : 16) }))).drawing;
  expect(titles(scene).filter((title) => title.includes('×'))).toEqual(['h.0–3 ×4', 'h.4–5 ×2']);
});

test('repeats are found without names', async () => {
  const { scene } = (await explore(decoder(12, { named: false }))).drawing;
  expect(titles(scene)).toContain('block 2–13 ×12');
});

test('a network without names has a stage for each stride, whose work is estimated for an open size', async () => {
  const convolutions = times(18, (at) => {
    const stride = at % 6 ? 1 : 2;
    return `c${at} = Conv<strides=[${stride},${stride}], pads=[1,1,1,1]>(v${at}, w); r${at} = Relu(c${at}); v${at + 1} = Neg(r${at})`;
  });
  const text = ['input v0 float[N,2,H,W]', ...convolutions, 'output v18 float'].join('\n');
  const { scene } = (await explore(viewsOf(text, { w: Tensor.zeros('float', [2, 2, 3, 3]) }))).drawing;
  const stages = scene.figures.filter(({ unit }) => unit.kind === 'group').map(({ card }) => card);
  expect(stages.map(({ title }) => title)).toEqual(['stage 1', 'stage 2', 'stage 3']);
  expect(stages.map(({ cost }) => Math.round(21 * cost.work))).toEqual([16, 4, 1]);
  expect(scene.data.work).toBe('estimated');
});

test('no share of work is given where sizes depend on the values of the input', () => {
  const text = `input x float[4,4]; input keep bool[4]
    a = MatMul(x, w); b = Compress<axis=0>(a, keep); c = MatMul(b, w); output c float`;
  const { work, boxes } = dataOf(viewsOf(text, { w: Tensor.zeros('float', [4, 4]) }));
  expect([work, costOf(boxes)]).toEqual(['unknown', { parameters: 1, work: 0 }]);
});

test('a share in a branch is of a run that takes it, and a tied weight is counted once', () => {
  const { boxes } = dataOf(
    viewsOf(
      `input x float[1,4]; input c bool[]; first = MatMul(x, w); tied = MatMul(first, w)
       y = If<then_branch={ a = MatMul(tied, wide); output a float }, else_branch={ b = MatMul(tied, other); output b float }>(c)
       output y float`,
      { w: Tensor.zeros('float', [4, 4]), other: Tensor.zeros('float', [4, 4]), wide: Tensor.zeros('float', [4, 12]) },
    ),
  );
  const shares = Object.fromEntries(boxes.map(({ name, cost }) => [name, cost.parameters]));
  expect(shares).toMatchObject({ first: 1 / 8, tied: 1 / 8, a: 3 / 4, b: 1 / 2 });
  expect(costOf(boxes)).toEqual({ parameters: 1, work: 1 });
});

test.each([
  ['a float model by kind', 'a = MatMul(x, w)', ['linear', 'attention', 'normalization', 'activation']],
  [
    'a model of several precisions by precision',
    'real = DequantizeLinear(codes, s); a = MatMul(x, real)',
    ['int8 → fp32', 'fp32'],
  ],
])('colours %s', (_, layer, legend) => {
  const { boxes, colouring } = dataOf(
    viewsOf(
      `input x float[4,4]; const s float[] = 1; ${layer}
       b = MatMul(a, a); c = LpNormalization(b); d = Relu(c); output d float`,
      { w: Tensor.zeros('float', [4, 4]), codes: Tensor.zeros('int8', [4, 4]) },
    ),
  );
  expect(sharesOf(boxes, colouring).map(({ label }) => label)).toEqual(legend);
});

test('whatever crosses between repeats, and whichever groups are open, lines point down and no node is lost', () => {
  const stray = fc.record({ after: fc.nat(47), reads: fc.nat(20), readBy: fc.nat(20) });
  const property = fc.property(fc.array(stray, { maxLength: 3 }), fc.boolean(), fc.nat(), (strays, named, bits) => {
    const nodes = times(48, (at) => {
      const extra = strays.findIndex(({ after, readBy }) => after + readBy + 1 === at);
      const name = named ? `[/h.${at >> 3}/part.${(at >> 2) & 1}/n${at & 3}] ` : '';
      return [
        `${name}v${at + 1} = ${at & 1 ? `Add(v${at}, ${extra < 0 ? `v${at - 1}` : `s${extra}`})` : `MatMul(v${at}, w)`}`,
        ...strays.flatMap(({ after, reads }, n) =>
          after === at ? `[/s${n}] s${n} = Neg(v${Math.max(0, at - reads)})` : [],
        ),
      ];
    });
    const text = ['input v0 float[4,4]', ...nodes.flat(), 'output v48 float'].join('\n');
    const data = dataOf(viewsOf(text, { w: Tensor.zeros('float', [4, 4]) }));
    const tree = new GroupTree(data.boxes, true);
    const groups = groupsOf(tree);
    expect(new Set(groups.map(({ key }) => key)).size).toBe(groups.length);
    const isOpen = ({ sort }, at) => sort === 'stack' || (bits >> (at % 15)) % 4 === 0;
    const scene = new Scene(data, tree, new Set(groups.filter(isOpen).map(({ key }) => key)), ruler);
    expect(layOut(scene.layoutRequest()).wires.filter(({ broken }) => broken)).toEqual([]);
    expect(data.boxes.filter((box) => scene.standInFor(box)?.isFrame !== false)).toEqual([]);
  });
  fc.assert(property, { seed: 5, numRuns: 80 });
});
