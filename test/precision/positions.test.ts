import { statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { randomTensor } from '../support/numbers';
import { halved } from './support';

describe.each(['fp16', 'bf16'])('%s', (job) => {
  it('keeps a sampling grid and its arithmetic in fp32, but not the layers before', async () => {
    const text = `input x float[1,8,4,1024]; f = Conv(x, k); h = Relu(f); flow = Conv(h, toFlow); bounded = Tanh(flow)
      turned = Transpose<perm=[0,2,3,1]>(bounded); grid = Add(turned, base); y = GridSample(x, grid); output y float`;
    const weights = {
      k: randomTensor([8, 8, 1, 1], 1),
      toFlow: randomTensor([2, 8, 1, 1], 2, { scale: 1e-4 }),
      base: randomTensor([1, 4, 1024, 2], 3, { scale: 0.3 }),
    };
    const { kept, sqnr } = await halved(text, { job, weights });
    expect(kept).toEqual(['flow', 'bounded', 'turned', 'grid', 'y']);
    expect(await sqnr({ x: randomTensor([1, 8, 4, 1024], 4) })).toBeGreaterThan(job === 'fp16' ? 55 : 38);
  });

  it('keeps boxes in fp32 through a projection', async () => {
    const text = `input x float[1,1,8,8]; input boxes float[2,4]; const batch int64[2] = 0 0
      moved = MatMul(boxes, m); a = Relu(x); y = RoiAlign(a, moved, batch); output y float`;
    const { kept } = await halved(text, { job, weights: { m: randomTensor([4, 4]) } });
    expect(kept).toEqual(['moved', 'y']);
  });

  it('keeps the angles of a float time step, but not those of an activation', async () => {
    const text = `input t float[4,1]; angle = Mul(t, rates); wave = Sin(angle); h = MatMul(wave, w); y = Sin(h); output y float`;
    const weights = { rates: randomTensor([32], 1), w: randomTensor([32, 32], 2, { scale: 0.1 }) };
    const { kept, sqnr } = await halved(text, { job, weights });
    expect(kept).toEqual(['angle', 'wave']);
    expect(await sqnr({ t: randomTensor([4, 1], 3, { scale: 900 }) })).toBeGreaterThan(job === 'fp16' ? 55 : 38);
  });
});

it('finds an overflow without data, and still stores the weights in fp16', async () => {
  const text = `input x float[4,128]; a = MatMul(x, up); b = MatMul(a, up2); y = LayerNormalization(b, gain); output y float`;
  const [up, up2] = [1, 2].map((seed) => randomTensor([128, 128], seed, { scale: 40 }));
  const weights = { up, up2, gain: randomTensor([128], 3) };
  const { report, kept, source, path, sqnr } = await halved(text, { weights, verify: true });
  expect([report.verification.verdict, kept]).toEqual(['good', ['b', 'y']]);
  expect(statSync(path).size / statSync(source).size).toBeLessThan(0.52);
  expect(await sqnr({ x: randomTensor([4, 128], 4) })).toBeGreaterThan(55);
});
