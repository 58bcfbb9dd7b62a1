import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';
import { halved } from './support';

test('forced rounding shows an overflow that the CPU hides, and data prevents it', async () => {
  const graph = `input x float[8]; const k float[] = 300
    r = Abs(x); a = Mul(r, k); b = Mul(a, k); c = Div(b, k); y = Sqrt(c); output y float[8]`;
  const feeds = { x: randomTensor([8], 1, { scale: 3 }) };
  const blind = await halved(graph);
  expect([await blind.sqnr(feeds), (await blind.sqnrOnCpu(feeds)) > 55]).toEqual([-Infinity, true]);
  const informed = await halved(graph, { samples: [feeds] });
  expect(informed.kept).toEqual(['b', 'c']);
  expect(await informed.sqnr(feeds)).toBeGreaterThan(55);
});

test('ranges are observed inside subgraphs, and an output that would overflow stays fp32', async () => {
  const feeds = { x: Tensor.vector('float', [1, 14]), c: Tensor.scalar('bool', 1) };
  const { kept, model, report } = await halved(
    `input x float[2]; input c bool[]; r = Relu(x)
     y = If<then_branch={ t = Exp(r); output t float[2] }, else_branch={ e = Neg(r); output e float[2] }>(c)
     output y float[2]`,
    { samples: [feeds], keepIoTypes: false },
  );
  expect(kept).toEqual(['y', 't']);
  expect([model.graph.inputs[0].element, model.graph.outputs[0].element]).toEqual(['float16', 'float']);
  expect(report.warnings.join()).toMatch(/stay in fp32.*"y"/);
});

test.each(['fp16', 'bf16'])('%s keeps the path of an attention mask of −3.4e38 in fp32', async (job) => {
  const { kept, sqnr } = await halved(
    `input x float[2,4]; input keep float[2,4]; const one float[] = 1; const low float[] = -3.4028234e38
     drop = Sub(one, keep); mask = Mul(drop, low); s = MatMul(x, w); masked = Add(s, mask); p = Softmax(masked)
     y = MatMul(p, w); output y float[2,4]`,
    { job, weights: { w: randomTensor([4, 4]) } },
  );
  expect(kept).toEqual(['mask', 'masked', 'p']);
  const keep = Tensor.of('float', [2, 4], [1, 1, 0, 0, 0, 0, 0, 0]);
  expect(await sqnr({ x: randomTensor([2, 4]), keep })).toBeGreaterThan(35);
});

test('a BatchNorm with a large variance stays in fp32, with the layer that feeds it', async () => {
  const { kept, sqnr } = await halved(
    `input x float[3,2]; const w float[2,2] = 30000 20000 -25000 30000
     const g float[2] = 1 2; const b float[2] = 0 1; const mean float[2] = 0 0; const variance float[2] = 4e10 1e10
     a = MatMul(x, w); n = BatchNormalization(a, g, b, mean, variance); y = Relu(n); output y float[3,2]`,
  );
  expect(kept).toEqual(['a', 'n']);
  expect(await sqnr({ x: randomTensor([3, 2], 1, { scale: 5 }) })).toBeGreaterThan(55);
});

test('the squares of a written-out LayerNorm stay in fp32', async () => {
  const { kept, sqnr } = await halved(`
    input x float[2,16]; const two float[] = 2; const eps float[] = 1e-5
    mean = ReduceMean<axes=[-1]>(x); d = Sub(x, mean); square = Pow(d, two); variance = ReduceMean<axes=[-1]>(square)
    safe = Add(variance, eps); deviation = Sqrt(safe); n = Div(d, deviation); y = Mul(n, two); output y float[2,16]`);
  expect(kept).toEqual(['square', 'variance', 'safe', 'deviation', 'n']);
  expect(await sqnr({ x: randomTensor([2, 16], 1, { scale: 500 }) })).toBeGreaterThan(55);
});

test('an epsilon that would vanish still guards its division, while a tiny bias is no obstacle', async () => {
  const { kept, sqnr } = await halved(`
    input x float[4]; const eps float[] = 1e-12; const bias float[4] = 1e-20 0 0 0
    r = Relu(x); safe = Max(r, eps); q = Div(r, safe); y = Add(q, bias); output y float[4]`);
  expect(kept).toEqual(['safe', 'q']);
  expect(await sqnr({ x: Tensor.vector('float', [-1, 0, 2, 3]) })).toBeGreaterThan(100);
});

test('a factor that would vanish stays in fp32', async () => {
  const { sqnr } = await halved(`
    input x float[8]; const tiny float[] = 1e-9; const k float[] = 30000
    r = Abs(x); a = Mul(r, tiny); b = Mul(a, k); y = Mul(b, k); output y float[8]`);
  expect(await sqnr({ x: randomTensor([8]) })).toBeGreaterThan(55);
});

test.each(['fp16', 'bf16'])('%s leaves Resize scales, Range and length arithmetic exact', async (job) => {
  const { kept, typeAt, sqnr } = await halved(
    `input x float[1,1,4099]; const scales float[3] = 1 1 1.0003; const two int64[] = 2; const half float[] = 0.5
     const zero float[] = 0; const one float[] = 1; const start int64[1] = 0; const axis int64[1] = 2
     r = Relu(x); big = Resize(r, , scales)
     s = Shape(x); n = Gather(s, two); f = Cast<to=float>(n); h = Mul(f, half); up = Ceil(h); i = Cast<to=int64>(up)
     end = Unsqueeze(i, start); part = Slice(big, start, end, axis)
     positions = Range(zero, f, one); wave = Sin(positions); y = Mul(r, wave)
     output big float[1,1,?]; output part float[1,1,?]; output y float[1,1,4099]`,
    { job },
  );
  expect(kept).toEqual(['f', 'h', 'up', 'positions', 'wave']);
  if (job === 'fp16') expect(typeAt('big')).toBe('float16');
  expect(await sqnr({ x: randomTensor([1, 1, 4099]) })).toBeGreaterThan(40);
});

test('rotary angles are worked out in fp32', async () => {
  const { kept, sqnr } = await halved(`
    input x float[2,2]; input ids int64[2,1]; const rates float[1,2] = 1 0.0123
    f = Cast<to=float>(ids); angles = MatMul(f, rates); c = Cos(angles); y = Mul(x, c); output y float[2,2]`);
  expect(kept).toEqual(['f', 'angles', 'c']);
  expect(await sqnr({ x: randomTensor([2, 2]), ids: Tensor.of('int64', [2, 1], [4097, 70001]) })).toBeGreaterThan(55);
});

test('what ONNX Runtime cannot run in fp16 stays in fp32', async () => {
  const { path } = await halved(`
    opset 18; input x float[4]; const at int64[4] = 0 0 1 1
    r = Relu(x); s = ScatterElements<reduction="add">(r, at, r); y = MeanVarianceNormalization<axes=[0]>(s); output y float[4]`);
  const { y } = await run(path, { x: Tensor.vector('float', [0, 2, 0, 0]) });
  expect(y.numbers().map(Math.round)).toEqual([1, 1, -1, -1]);
});
