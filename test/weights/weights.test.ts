import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { explainValue } from '../../src/analysis/quantization/explain';
import { exportWeight } from '../../src/analysis/weights/export-npy';
import { describeWeight } from '../../src/analysis/weights/overview';
import { weightPage } from '../../src/analysis/weights/page';
import { weightOf } from '../../src/analysis/weights/weight';
import { elementCount, Tensor } from '../../src/ir/tensor';
import { expectSameBytes } from '../support/bytes';
import { tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { npy } from '../support/numpy';
import { run } from '../support/run';

const HEAD = 'opset 21; opset com.microsoft 1;';
const valueNamed = (model, name) => model.graph.values().find((value) => value.name === name);
function weight(text, tensors = {}, name = 'w') {
  const model = parseModel(HEAD + text, tensors);
  return weightOf(valueNamed(model, name), inferTypes(model));
}
const plain = (w) => weight('y = Identity(w)', { w });
const codes = (type, dims, levels, first = 0) =>
  Tensor.of(
    type,
    dims,
    Array.from({ length: elementCount(dims) }, (_, i) => first + ((i * i * 7 + i * 3 + (i >> 2)) % levels)),
  );
const scales = (dims) => randomTensor(dims, 2, { scale: 0.1, mean: 1 });
const identity = (size, type = 'float') =>
  Tensor.of(
    type,
    [size, size],
    Array.from({ length: size * size }, (_, i) => Number(i % (size + 1) === 0)),
  );

describe('dequantized values equal those of ONNX Runtime', () => {
  const w = codes('int8', [3, 5, 4], 200, -100);
  const NBITS = (bits, zero = '') =>
    `t = com.microsoft::MatMulNBits<K=40, N=3, bits=${bits}, block_size=16>(eye, w, s${zero}); y = Transpose(t)`;
  const GATHER = (zero = '') =>
    `const rows int64[3] = 0 1 2; y = com.microsoft::GatherBlockQuantized<block_size=16>(w, rows, s${zero})`;
  const [eye, s] = [identity(40), scales([3, 3])];
  test.each([
    ['per tensor', 'y = DequantizeLinear(w, s, z)', { w, s: scales([]), z: Tensor.scalar('int8', 3) }],
    ['per channel', 'y = DequantizeLinear(w, s, z)', { w, s: scales([5]), z: codes('int8', [5], 9) }],
    [
      'in ragged blocks',
      'y = DequantizeLinear<block_size=2>(w, s, z)',
      { w: codes('int4', [3, 5, 4], 16, -8), s: scales([3, 3, 4]), z: codes('int4', [3, 3, 4], 5) },
    ],
    ['behind Cast and Mul', 'c = Cast<to=float>(w); y = Mul(c, s)', { w, s: scales([3, 1, 4]) }],
    [
      'before a Q',
      'q = QuantizeLinear<axis=0>(w, s, z); y = DequantizeLinear<axis=0>(q, s, z)',
      { w: randomTensor([3, 20], 1, { scale: 90 }), s: scales([3]), z: codes('int8', [3], 9) },
    ],
    [
      'before a float8 Q',
      'q = QuantizeLinear(w, s, z); y = DequantizeLinear(q, s, z)',
      { w: randomTensor([60], 1, { scale: 300 }), s: scales([]), z: Tensor.scalar('float8e4m3fn', 0) },
    ],
    [
      'with two levels of scales',
      'const g float[] = 0.3; b = DequantizeLinear(s, g); y = DequantizeLinear<axis=-1, block_size=2>(w, b)',
      { w, s: codes('float8e4m3fn', [3, 5, 2], 9, 1) },
    ],
    ['MatMulNBits', NBITS(4), { eye, s: scales([9]), w: codes('uint8', [3, 3, 8], 256) }],
    [
      'MatMulNBits with zero points',
      NBITS(4, ', z'),
      { eye, s, w: codes('uint8', [3, 3, 8], 256), z: codes('uint8', [3, 2], 256, 0) },
    ],
    ['MatMulNBits of 8 bits', NBITS(8), { eye, s, w: codes('uint8', [3, 3, 16], 256) }],
    ['GatherBlockQuantized in bytes', GATHER(), { s, w: codes('uint8', [3, 24], 256) }],
    [
      'GatherBlockQuantized with zero points',
      GATHER(', z'),
      { s, w: codes('uint8', [3, 24], 256), z: codes('uint8', [3, 2], 256) },
    ],
    ['GatherBlockQuantized in uint4', GATHER(), { s, w: codes('uint4', [3, 48], 16) }],
    [
      'MatMulIntegerToFloat',
      'const one float[] = 1; y = com.microsoft::MatMulIntegerToFloat(eye, w, one, s)',
      { eye: identity(5, 'uint8'), w: codes('int8', [5, 4], 100, -50), s: scales([4]) },
    ],
  ])('%s', async (_, text, tensors) => {
    const { y } = await run(parseModel(`${HEAD} ${text}; output y float`, tensors), {}, { optimization: 'disabled' });
    const { dequantized } = weight(text, tensors).scaling;
    const whole = dequantized.read(0, y.size);
    expect(sqnr(y, Tensor.of('float', dequantized.dims, whole))).toBeGreaterThan(120);
    expect(dequantized.read(7, 11)).toEqual(whole.subarray(7, 18));
  });
});

test.each([
  [[2], [1, 2], ['1.0', '1.0', '1.0', '1.0', '2.0', '2.0', '2.0', '2.0']],
  [
    [2, 2],
    [1, 2, 3, 4],
    ['1.0', '2.0', '1.0', '2.0', '3.0', '4.0', '3.0', '4.0'],
  ],
])('an LSTM scale of shape %j follows the directions', (dims, values, expected) => {
  const tensors = {
    w: codes('int8', [2, 2, 2], 1, 1),
    s: Tensor.of('float', dims, values),
    z: Tensor.zeros('int8', dims),
  };
  const found = weight('input x float; y = com.microsoft::DynamicQuantizeLSTM(x, w, w, , , , , , s, z, s, z)', tensors);
  expect(weightPage(found, 0, 8).rows.map((row) => row.dequantized)).toEqual(expected);
});

test('block scales in float8 read as real numbers, in a page and in a hover', () => {
  const NVFP4 = `const w float4e2m1[1,4] = 0.5 6 -3 1; const b float8e4m3fn[1,2] = 2 8; const g float[] = 0.25
    s = DequantizeLinear(b, g); y = DequantizeLinear<axis=-1, block_size=2>(w, s)`;
  const MXFP8 = `const w float8e4m3fn[1,4] = 0.5 6 -3 1; const s uint8[1,2] = 126 128
    y = trt::TRT_MXFP8DequantizeLinear<block_size=2>(w, s)`;
  for (const text of [NVFP4, MXFP8]) {
    expect(weightPage(weight(text, {}, 'y'), 0, 4).rows.map((row) => row.dequantized)).toEqual([
      '0.25',
      '3.0',
      '-6.0',
      '2.0',
    ]);
    const model = parseModel(HEAD + text);
    expect(new Map(explainValue(valueNamed(model, 'y'), inferTypes(model)).facts).get('Scale')).toMatch(/^0\.5 to 2 /);
  }
});

describe('the overview', () => {
  test('counts what is not finite apart, and survives JSON', () => {
    const overview = describeWeight(plain(Tensor.vector('float', [0, 2, 4, 10, NaN, Infinity])), { bins: 5 });
    expect(JSON.parse(JSON.stringify(overview.stored))).toEqual({
      statistics: { min: 0, max: 10, mean: 4, deviation: Math.sqrt(14) },
      zeros: 1,
      nans: 1,
      infinities: 1,
      histogram: { min: 0, max: 10, counts: [1, 1, 1, 0, 1] },
    });
  });

  test('gives each level a bin, under the range of the quantization', () => {
    const { stored, dequantized } = describeWeight(
      weight(
        'const w uint8[4] = 9 10 10 12; const s float[] = 0.5; const z uint8[] = 10; y = DequantizeLinear(w, s, z)',
      ),
    );
    expect(stored.histogram).toEqual({ min: 8.5, max: 12.5, counts: [1, 2, 0, 1], range: { min: 0, max: 255 } });
    expect(dequantized.histogram).toEqual({
      min: -0.75,
      max: 1.25,
      counts: [1, 2, 0, 1],
      range: { min: -5, max: 122.5 },
    });
  });

  test('reduces the scales for a plot, and counts what a Q clips', () => {
    const found = weight('const w float[3] = 300 1 -1; const s float[3] = 1 3 5; y = QuantizeLinear<axis=0>(w, s)');
    expect(describeWeight(found, { points: 2 }).quantization).toMatchObject({
      isStoredInFloat: true,
      clipped: 1,
      scales: {
        count: 3,
        perPoint: 2,
        points: [
          { min: 1, max: 3, mean: 2 },
          { min: 5, max: 5, mean: 5 },
        ],
      },
    });
    expect(weightPage(found, 0, 1).rows).toEqual([
      { index: [0], stored: '300.0', quantized: '255', dequantized: '255.0' },
    ]);
  });

  test('samples a huge weight in small pieces', () => {
    let largest = 0;
    const read = (_, length) => ((largest = Math.max(largest, length)), new Uint8Array(length));
    const huge = plain(new Tensor('float', [2 ** 16, 2 ** 16], { byteLength: 2 ** 34, read, chunks: () => [] }));
    expect(describeWeight(huge, { mostValues: 2 ** 21 })).toMatchObject({
      examined: 2 ** 21,
      notes: [expect.stringContaining('2.10M')],
    });
    expect(largest).toBe(2 ** 20);
    expect(weightPage(huge, 2 ** 32 - 1, 10).rows).toMatchObject([{ index: [65535, 65535] }]);
  });

  test('says why a weight is not dequantized', () => {
    const overview = describeWeight(weight('input s float[]; const w int8[1] = 1; y = DequantizeLinear(w, s)'));
    expect([overview.dequantized, overview.notes]).toEqual([undefined, [expect.stringContaining('not stored')]]);
  });
});

function sparse() {
  const model = parseModel('y = Identity(w)', { w: Tensor.scalar('float', 0) });
  const value = valueNamed(model, 'w');
  value.tensor = undefined;
  value.sparse = {
    dims: [2, 2],
    values: Tensor.vector('float', [5, 7]),
    indices: Tensor.of('int64', [2, 2], [0, 1, 1, 0]),
  };
  return weightOf(value, inferTypes(model));
}
const LONG = Tensor.ofBytes('int64', [1], BigInt64Array.of(2n ** 63n - 1n));
const WORDS = Tensor.ofStrings([2], ['a', 'é😀x']);

test('pages are exact for every kind of element', () => {
  const texts = (found) => weightPage(found, 0, 10).rows.map((row) => row.stored);
  expect(texts(plain(LONG))).toEqual(['9223372036854775807']);
  expect(texts(plain(WORDS))).toEqual(['a', 'é😀x']);
  expect(texts(plain(Tensor.of('complex64', [1], [1, -2])))).toEqual(['1.0 - 2.0i']);
  expect(texts(sparse())).toEqual(['0.0', '5.0', '7.0', '0.0']);
});

describe('export', () => {
  const parts = (bytes) => {
    const end = 10 + bytes.readUInt16LE(8);
    return [bytes.toString('latin1', 10, end).replace(/[\s,]/g, ''), bytes.subarray(end).toString('hex')];
  };
  const large = randomTensor([3, 100_001]);
  const quantized = () => weight('const w int4[3] = -8 7 1; const s float[] = 0.5; y = DequantizeLinear(w, s)');
  test.each([
    ['several pieces', () => plain(large), 'stored', large],
    ['int4, dequantized', quantized, 'dequantized', Tensor.vector('float', [-4, 3.5, 0.5])],
    ['bfloat16, widened', () => plain(Tensor.scalar('bfloat16', 1.5)), 'stored', Tensor.scalar('float', 1.5)],
    ['int64', () => plain(LONG), 'stored', LONG],
    ['sparse', sparse, 'stored', Tensor.of('float', [2, 2], [0, 5, 7, 0])],
  ])('%s', async (_, found, form, expected) => {
    const file = path.join(tempFolder(), 'w.npy');
    await exportWeight(found(), form, file);
    const [[header, data], [wanted, wantedData]] = [parts(readFileSync(file)), parts(npy(expected))];
    expect(header.replace('|', '<')).toBe(wanted.replace('|', '<'));
    expectSameBytes(Buffer.from(data, 'hex'), Buffer.from(wantedData, 'hex'));
  });

  test('widens int4 to int8', async () => {
    const file = path.join(tempFolder(), 'w.npy');
    await exportWeight(quantized(), 'stored', file);
    expect(parts(readFileSync(file))).toEqual(["{'descr':'|i1''fortran_order':False'shape':(3)}", 'f80701']);
  });

  test('pads strings to the longest', async () => {
    const file = path.join(tempFolder(), 'w.npy');
    expect(await exportWeight(plain(WORDS), 'stored', file)).toMatchObject({ descriptor: '<U3', shape: [2] });
    expect(parts(readFileSync(file))[1]).toBe('610000000000000000000000e900000000f6010078000000');
  });

  test('leaves nothing behind when it fails or is cancelled', async () => {
    const folder = tempFolder();
    const file = path.join(folder, 'w.npy');
    await expect(exportWeight(plain(large), 'stored', file, AbortSignal.abort())).rejects.toThrow(/abort/);
    await expect(exportWeight(plain(large), 'dequantized', file)).rejects.toThrow(/no dequantized form/);
    await expect(exportWeight(plain(large), 'stored', path.join(file, 'w.npy'))).rejects.toThrow(
      /choose another place/,
    );
    expect(readdirSync(folder)).toEqual([]);
  });
});
