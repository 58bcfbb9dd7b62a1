import { readdirSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { Evaluator } from '../../src/measure/evaluator';
import { observe } from '../../src/measure/observe';
import { withAllSegments } from '../../src/measure/segments';
import { verify } from '../../src/measure/verify';
import { freeNow } from '../../src/runtime/memory';
import { weightBytes } from '../../src/runtime/runtime';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';

const WIDTH = 64;
const WEIGHT_BYTES = 4 * WIDTH * WIDTH;
const LAYERS = [...Array(8).keys()];
const SEGMENT_BYTES = 2.6 * WEIGHT_BYTES;

/** A context in which the models here are too large. `loaded` counts sessions and the weights in them. */
function cramped() {
  const context = testContext();
  const { runtime } = context;
  Object.assign(runtime.limits, { wholeBytes: 3 * WEIGHT_BYTES, segmentBytes: SEGMENT_BYTES, batchBytes: 2500 });
  const loaded = { now: 0, most: 0, sessions: 0 };
  const open = runtime.open.bind(runtime);
  runtime.open = async (model, options) => {
    const session = await open(model, options);
    const close = session.close.bind(session);
    loaded.sessions++;
    loaded.most = Math.max(loaded.most, (loaded.now += weightBytes(model)));
    session.close = () => ((loaded.now -= weightBytes(model)), close());
    return session;
  };
  return { context, runtime, loaded, files: () => readdirSync(runtime.scratch.folder()) };
}

function datasetOf(count, width: (index: number) => number = () => WIDTH) {
  const all = Array.from({ length: count }, (_, index) => ({
    index,
    feeds: new Map([
      ['x', randomTensor([1 + (index % 3), width(index)], index + 1)],
      ['c', Tensor.scalar('bool', index % 2)],
    ]),
  }));
  const samples = (indices = undefined) => indices?.map((index) => all[index]) ?? all;
  return { count, generated: false, description: '', warnings: [], samples };
}

const weights = (convert) =>
  Object.fromEntries(LAYERS.map((at) => [`w${at}`, convert(randomTensor([WIDTH, WIDTH], 50 + at).floats())]));
const floats = (values) =>
  Tensor.of(
    'float',
    [WIDTH, WIDTH],
    values.map((value) => value / 8),
  );

/** The first value skips every cut, an output is read again, and a branch and a loop read values of earlier segments. */
function network(convert = floats) {
  const layer = (at) => `m${at} = MatMul(h${at}, w${at}); a${at} = Add(m${at}, h0); h${at + 1} = Tanh(a${at})`;
  return parseModel(
    `opset 17; input x float[N,${WIDTH}]; input c bool[]; const trips int64[] = 3; const yes bool[] = 1
     h0 = Relu(x); ${LAYERS.slice(0, 4).map(layer).join('\n')}
     b = If<then_branch={ t = Add(h4, h1); output t float }, else_branch={ e = Neg(h2); output e float }>(c)
     ${LAYERS.slice(4).map(layer).join('\n')}
     y = Loop<body={ input i int64[]; input go bool[]; input s float; on = Identity(go); n = Add(s, b); output on bool[]; output n float }>(trips, yes, h8)
     output h2 float; output y float`,
    weights(convert),
  );
}

it('observes in segments what the whole model gives, in the order of the samples', async () => {
  const names = new Set(['x', 'h0', 'h2', 'h4', 't', 'e', 'm6', 'n', 'y']);
  const seenIn = async (context) => {
    const seen = Object.fromEntries([...names].map((name) => [name, []]));
    const observer = (name, tensor, { index }) => {
      seen[name].push([index, tensor.dims, [...tensor.floats()]]);
      freeNow(tensor.bytes());
    };
    await observe(network(), names, datasetOf(7), observer, context, '');
    return seen;
  };
  const { context, loaded, files } = cramped();
  const seen = await seenIn(context);
  expect(seen).toEqual(await seenIn(testContext()));
  expect(seen.n.map(([index]) => index)).toEqual([0, 1, 2, 3, 4, 5, 6]);
  expect(loaded.most).toBeLessThan(SEGMENT_BYTES);
  expect(files()).toEqual([]);
});

it('loads each segment once for samples that fit in a batch', async () => {
  const { context, runtime, loaded } = cramped();
  runtime.limits.batchBytes = 1e6;
  await observe(network(), new Set(['y']), datasetOf(7), () => undefined, context, '');
  expect(loaded.sessions).toBe(4);
});

const coarse = (values) => floats(values.map((value) => Math.round(value * 16) / 16));

it('measures a candidate as the whole models would, also where some outputs of the reference are kept', async () => {
  const { runtime, loaded, files } = cramped();
  const [whole, pieces] = [testContext().runtime, runtime].map((one) => new Evaluator(network(), datasetOf(7), one));
  for (const most of [3, Infinity])
    expect(await pieces.measure(network(coarse), most)).toEqual(await whole.measure(network(coarse), most));
  expect(loaded.most).toBeLessThan(SEGMENT_BYTES);
  expect(files()).toEqual([]);
});

it('names the sample that the reference refuses, and leaves no files', async () => {
  const { runtime, files } = cramped();
  const dataset = datasetOf(4, (index) => (index === 1 ? 5 : WIDTH));
  await expect(new Evaluator(network(), dataset, runtime).measure(network())).rejects.toThrow(/on sample 2 of/);
  expect(files()).toEqual([]);
});

it('keeps integer kernels whole, and passes no dequantized weight over a cut', async () => {
  const layer = (at) => `q${at} = QuantizeLinear(h${at}, s, z); d${at} = DequantizeLinear(q${at}, s, z)
    m${at} = MatMul(d${at}, f${at}); h${at + 1} = Relu(m${at})`;
  const model = () =>
    parseModel(
      `opset 17; input h0 float[2,${WIDTH}]; const s float[] = 0.03; const z uint8[] = 0; const ws float[] = 0.01
       ${LAYERS.map((at) => `f${at} = DequantizeLinear(w${at}, ws)`).join('\n')}
       ${LAYERS.map(layer).join('\n')}
       output h8 float`,
      weights((values) =>
        Tensor.of(
          'int8',
          [WIDTH, WIDTH],
          [...values].map((value) => Math.round(value * 16)),
        ),
      ),
    );
  const { runtime, loaded } = cramped();
  Object.assign(runtime.limits, { wholeBytes: 0, segmentBytes: SEGMENT_BYTES / 4 });
  const h0 = randomTensor([2, WIDTH]);
  const outputs = await withAllSegments(runtime, model(), {}, (go) => go(new Map([['h0', h0]])));
  expect(sqnr((await run(model(), { h0 })).h8, outputs.get('h8'))).toBe(Infinity);
  expect(loaded.sessions).toBe(4);
  expect(loaded.most).toBeLessThan(SEGMENT_BYTES / 4);
});

it('verifies in segments, without speed, where both models do not fit in memory', async () => {
  const [original, result] = [network(), network(coarse)].map((source) => ({ source, bytes: weightBytes(source) }));
  const comparison = { original, result, model: result.source, dataset: datasetOf(5) };
  const whole = await verify(comparison, testContext());
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(3 * SEGMENT_BYTES);
  onTestFinished(() => limit.mockRestore());
  const { context, loaded } = cramped();
  const { verdict, outputs, speed, notes } = await verify(comparison, context);
  expect([verdict, outputs, speed]).toEqual([whole.verdict, whole.outputs, undefined]);
  expect(notes).toEqual([expect.stringContaining('in segments')]);
  expect(loaded.most).toBeLessThan(SEGMENT_BYTES);
});

it('cuts a bf16 model, whose own values no session can return', async () => {
  const model = () =>
    parseModel(
      `opset 17; input x float[2,${WIDTH}]; h0 = Cast<to=16>(x)
       ${LAYERS.map((at) => `h${at + 1} = MatMul(h${at}, w${at})`).join('\n')}
       y = Cast<to=1>(h8); output y float`,
      weights((values) => Tensor.of('bfloat16', [WIDTH, WIDTH], floats(values).floats())),
    );
  const { runtime, loaded } = cramped();
  const feeds = new Map([['x', randomTensor([2, WIDTH])]]);
  const outputOn = async (one) => (await withAllSegments(one, model(), {}, (go) => go(feeds))).get('y');
  expect(sqnr(await outputOn(testContext().runtime), await outputOn(runtime))).toBe(Infinity);
  expect(loaded.most).toBeLessThan(SEGMENT_BYTES / 2);
});
