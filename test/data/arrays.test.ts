import path from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { openDataset } from '../../src/data/open-dataset';
import { Tensor } from '../../src/ir/tensor';
import { InputError } from '../../src/protocol/errors';
import { randomTensor } from '../support/numbers';
import { npy, npz } from '../support/numpy';
import { field, int } from '../onnx/wire';
import { folderOf, load, taking } from './support';

const counting = (type, dims, from = 0) =>
  Tensor.of(
    type,
    dims,
    Array.from({ length: dims.reduce((a, b) => a * b, 1) }, (_, at) => from + at),
  );

const tensorProto = (tensor, name = '') =>
  Buffer.concat([
    ...tensor.dims.map((dim) => int(1, dim)),
    int(2, 1),
    field(8, name),
    field(9, Buffer.from(tensor.bytes())),
  ]);

/** One file, or a folder of them. */
function save(content) {
  return Buffer.isBuffer(content) ? path.join(folderOf({ 'data.npz': content }), 'data.npz') : folderOf(content);
}

async function read(content, model, indices?) {
  const samples = [];
  for await (const { feeds, labels } of (await openDataset(save(content), model)).samples(indices)) {
    const entries = [...feeds].map(([name, tensor]) => [name, `${tensor.type}[${tensor.dims}] ${tensor.numbers()}`]);
    samples.push({ ...Object.fromEntries(entries), ...(labels && { labels }) });
  }
  return samples;
}

describe('every way to save the same samples', () => {
  const stacked = counting('float', [2, 2, 3]);
  const each = (dims, encode) => ({
    'a.npy': encode(counting('float', dims)),
    'b.NPZ': encode(counting('float', dims, 6)),
  });
  it.each([
    ['npz', npz({ x: stacked })],
    ['compressed', npz({ x: stacked }, { compressed: true })],
    ['ZIP64', npz({ x: stacked }, { zip64: true })],
    ['an unnamed array', npz({ arr_0: stacked })],
    ['npy', npy(stacked)],
    ['npy version 2', npy(stacked, { version: 2 })],
    ['Fortran order', npy(stacked, { fortran: true })],
    ['big-endian float64 in Fortran order', npy(counting('double', [2, 2, 3]), { bigEndian: true, fortran: true })],
    ['big-endian float16', npy(counting('float16', [2, 2, 3]), { bigEndian: true })],
    ['int32', npy(counting('int32', [2, 2, 3]))],
    ['stacked with a batch axis', npy(counting('float', [2, 1, 2, 3]))],
    ['a file each', each([1, 2, 3], (x) => npz({ x }))],
    ['a file each, without a batch axis', each([2, 3], npy)],
    ['a folder with one stacked file and strays', { 'all.npy': npy(stacked), 'notes.txt': 'x', '._all.npy': 'x' }],
    ['a key that looks like a path', npz({ '/model/../x': stacked })],
    ['numbered files', { 's2.npy': npy(counting('float', [2, 3])), 's10.npy': npy(counting('float', [2, 3], 6)) }],
    [
      'ONNX test data',
      {
        'test_data_set_9/input_0.pb': tensorProto(counting('float', [1, 2, 3])),
        'test_data_set_10/input_0.pb': tensorProto(counting('float', [1, 2, 3], 6)),
      },
    ],
  ])('%s', async (_, content) => {
    expect(await read(content, taking('x float[N,2,3]'))).toEqual([
      { x: 'float[1,2,3] 0,1,2,3,4,5' },
      { x: 'float[1,2,3] 6,7,8,9,10,11' },
    ]);
  });
});

it('reads chosen samples with their labels, and repeats a scalar input', async () => {
  const content = npz(
    { x: counting('int32', [4, 2]), rate: Tensor.scalar('int64', 8), labels: counting('int64', [4], 5) },
    { compressed: true },
  );
  expect(await read(content, taking('x int64[N,2]', 'rate int64[]'), [1, 3])).toEqual([
    { x: 'int64[1,2] 2,3', rate: 'int64[] 8', labels: [6] },
    { x: 'int64[1,2] 6,7', rate: 'int64[] 8', labels: [8] },
  ]);
});

it('matches ONNX test tensors by name before number', async () => {
  const files = {
    'input_0.pb': tensorProto(counting('float', [1]), 'z'),
    'input_1.pb': tensorProto(counting('float', [1], 5), 'x'),
    'output_0.pb': 'unread',
  };
  const data = await load(files, taking('x float[1]', 'z float[1]'));
  expect([data.shown(), data.warnings]).toEqual([{ x: '[1] 5', z: '[1] 0' }, []]);
});

it('takes samples from across the set with their labels, and counts strays', async () => {
  const files = { 'x.npy': npy(counting('float', [6, 1])), 'labels.npy': npy(counting('int64', [6], 10)), 'a.log': '' };
  const data = await load(files, taking('x float[N,1]'), { maxSamples: 2 });
  expect([data.x.map((x) => x.numbers()[0]), data.labels]).toEqual([
    [1, 4],
    [11, 14],
  ]);
  expect(data.description).toBe('2 of 6 samples from 1 NumPy file; labels from labels.npy; 1 other file skipped');
});

it('refuses labels that are not one for each sample', async () => {
  const [x, model] = [counting('float', [3, 1]), taking('x float[N,1]')];
  const labels = path.join(folderOf({ 'y.json': [1, 0] }), 'y.json');
  await expect(load({ 'x.npy': npy(x) }, model, { labels })).rejects.toThrow(
    /holds 2 labels, but the data has 3 items/,
  );
  const oneHot = await load({ 'x.npz': npz({ x, labels: counting('int64', [3, 2]) }) }, model);
  expect([oneHot.labels, oneHot.warnings]).toEqual([[], [expect.stringContaining('not used as labels')]]);
});

it('refuses an array that would unpack past the limit, from its header', async () => {
  const header = Buffer.from(
    npy(counting('float', [1, 1]))
      .toString('latin1')
      .replace('(1, 1), }' + ' '.repeat(8), '(1, 400000000), }'),
    'latin1',
  );
  const file = npz({ x: header }, { compressed: true });
  file.writeUInt32LE(2e9, file.indexOf('PK\x01\x02') + 24);
  await expect(read(file, taking('x float[N,T]'))).rejects.toThrow(/needs 1.60 GB of memory at once/);
});

it('fills a fixed batch and says what is left over', async () => {
  const dataset = await openDataset(save(npy(counting('float', [5, 3]))), taking('x float[2,3]'));
  expect([dataset.count, dataset.warnings]).toEqual([
    2,
    ["Left out 1 sample that did not fill the model's fixed batch."],
  ]);
});

it.each([
  [
    npz({ x: counting('float', [2, 5, 5, 3]) }),
    ['x float[N,3,5,5]'],
    /data.npz, the input "x" expects shape \[N, 3, 5, 5\] but found \[2, 5, 5, 3\]; move the channel axis/,
  ],
  [
    npz({ x: counting('float', [2, 2]) }),
    ['x float[N,2]', 'mask int64[N,2]'],
    /no array for the input "mask" \(it holds "x"\)/,
  ],
  [
    npz({ x: counting('float', [2, 2]), z: counting('float', [3, 2]) }),
    ['x float[1,2]', 'z float[1,2]'],
    /different numbers of samples/,
  ],
  [npy(counting('float', [2]), { descriptor: '|O' }), ['x float[N]'], /pickled.*numpy.savez/],
  [npy(Tensor.of('float', [1, 1], [0.5])), ['x int64[N,1]'], /expects int64 but found the float value 0.5/],
  [npy(counting('float', [9, 2])).subarray(0, 150), ['x float[N,2]'], /cut off/],
  [npy(counting('float', [0, 2])), ['x float[N,2]'], /found \[0, 2\]/],
  [Buffer.from('PK not a zip'), ['x float[N,2]'], /cannot be read as NumPy data/],
])('refuses data that does not fit (%#)', async (content, inputs, message) => {
  await expect(read(content, taking(...inputs))).rejects.toThrow(message);
});

it('reads mutated files or refuses them with a message', async () => {
  const files = [npy(randomTensor([3, 2])), npz({ x: randomTensor([3, 2]) }, { compressed: true })];
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...files), fc.nat(), fc.nat(255), async (file, at, byte) => {
      const bytes = Buffer.from(file);
      bytes[at % bytes.length] = byte;
      await read(bytes, taking('x float[N,2]')).catch((error) => expect(error).toBeInstanceOf(InputError));
    }),
    { seed: 3, numRuns: 300 },
  );
});
