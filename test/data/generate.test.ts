import { expect, it } from 'vitest';
import { generatedDatasets } from '../../src/data/generate';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';

function firstFeeds(model) {
  const [{ feeds }] = generatedDatasets(model, 1)[0].samples();
  return Object.fromEntries(feeds);
}

it('generates ids within the table, full masks, and the value that a scalar is compared with', () => {
  const model = parseModel(
    `input ids int64[batch,tokens]; input attention_mask int64[batch,tokens]; input rate int64[]
     const usual int64[] = 16000
     same = Equal(rate, usual); y = Gather(table, ids); output y float`,
    { table: randomTensor([7, 8]) },
  );
  const [{ feeds }] = generatedDatasets(model, 1)[0].samples();
  expect([feeds.get('ids').dims, Math.max(...feeds.get('ids').numbers()), feeds.get('rate').numbers()]).toEqual([
    [1, 64],
    6,
    [16000],
  ]);
  expect(new Set(feeds.get('attention_mask').numbers())).toEqual(new Set([1]));
});

it.each([
  ['[n,c,h,w]', 'y = Conv(x, k)', [4, 5, 1, 1], [1, 5, 64, 64]],
  ['[n,c,h,w]', 'const two float[] = 2; d = Div(x, two); y = Conv<group=2>(d, k)', [4, 3, 1, 1], [1, 6, 64, 64]],
  ['[n,h,w,c]', 't = Transpose<perm=[0,3,1,2]>(x); y = Conv(t, k)', [4, 5, 1, 1], [1, 64, 64, 5]],
  ['[n,c,h,w]', 'y = ConvTranspose(x, k)', [7, 2, 1, 1], [1, 7, 64, 64]],
  ['[n,t,f]', 'y = MatMul(x, k)', [11, 2], [1, 64, 11]],
  ['[n,f]', 'y = Gemm<transB=1>(x, k)', [2, 11], [1, 11]],
  // A waveform's length is no channel axis, though a convolution reads it.
  ['[n,t]', 'const one int64[1] = 1; u = Unsqueeze(x, one); y = Conv(u, k)', [4, 1, 1], [1, 64]],
  ['[n,num_channels,h,w]', 'p = MaxPool<kernel_shape=[2,2]>(x); y = Conv(p, k)', [4, 3, 1, 1], [1, 3, 64, 64]],
])('fits float%s to %s', async (shape, body, weight, expected) => {
  const model = parseModel(`input x float${shape}; ${body}; output y float`, { k: randomTensor(weight) });
  const feeds = firstFeeds(model);
  expect(feeds.x.dims).toEqual(expected);
  await expect(run(model, feeds)).resolves.toHaveProperty('y');
});

it('gives lengths that cover the sequence, and settings of 1', () => {
  const { input_lengths, scales } = firstFeeds(
    parseModel(`input x float[batch,time]; input input_lengths int64[batch]; input scales float[3]
      y = Relu(x); output y float`),
  );
  expect([input_lengths.numbers(), scales.numbers()]).toEqual([[64], [1, 1, 1]]);
});

it('does not take a fixed width for the length of a sequence', () => {
  const model = parseModel('input x float[1,10,64]; input lengths int64[1]; y = Relu(x); output y float');
  expect(firstFeeds(model).lengths.numbers()).toEqual([1]);
});
