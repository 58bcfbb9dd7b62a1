import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { calleeFinder } from '../../src/ir/calls';
import { cloneModel } from '../../src/ir/clone';
import { ELEMENT_TYPES, byteLengthOf } from '../../src/ir/element-type';
import { Tensor } from '../../src/ir/tensor';
import { formatType } from '../../src/ir/value-type';
import { readModel } from '../../src/onnx/read-model';
import { encodeModel } from '../../src/onnx/write-model';
import { JobError } from '../../src/protocol/errors';
import { expectSameBytes } from '../support/bytes';
import { saveModel, tempFolder } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { entry, field, float, int, modelOf, tensorType, valueInfo, varints } from './wire';

/** Reads the bytes, and requires that writing a copy gives them back. */
function roundTrip(bytes) {
  const file = path.join(tempFolder(), 'model.onnx');
  writeFileSync(file, bytes);
  const { model } = readModel(file);
  expect(Buffer.from(encodeModel(cloneModel(model))).toString('hex')).toBe(bytes.toString('hex'));
  return model;
}

const attribute = (name, type, ...value) => field(5, field(1, name), ...value, int(20, type));
const sparse = [
  field(1, int(1, 2), int(2, 1), field(4, Buffer.from(Float32Array.of(5, 7).buffer)), field(8, 'thin')),
  field(2, int(1, 2), int(2, 7), field(7, varints([1, 3]))),
  int(3, 4),
];
const branch = [
  field(1, field(1, 'x'), field(2, 'inner'), field(4, 'Relu')),
  field(2, 'branch'),
  valueInfo(12, 'inner', tensorType(1, 2)),
];
const EVERYTHING = modelOf(
  [
    field(
      1,
      ...[field(1, 'x'), field(1, ''), field(1, 'thin'), field(2, 'y'), field(3, 'näme'), field(4, 'Custom')],
      attribute('f', 1, float(2, 0.5)),
      attribute('big', 2, int(3, { low: -1, high: 0x7fffffff })),
      attribute('bytes', 3, field(4, Buffer.of(0xff, 0xfe))),
      attribute('g', 5, field(6, ...branch)),
      attribute('ints', 7, int(8, -1), int(8, 2)),
      attribute('tp', 13, field(14, tensorType(7), field(6, 'TEXT'))),
      ...[field(6, 'node doc'), field(7, 'local'), entry(9, 'k', ''), field(77, 'from the future')],
    ),
    ...[field(2, 'main'), field(10, '')],
    valueInfo(11, 'x', tensorType(1, -1, '?', 'batch')),
    valueInfo(11, 'table', field(5, int(1, 8), field(2, field(4, field(1, tensorType(1)))))),
    valueInfo(12, 'y', tensorType(1, 2)),
    valueInfo(13, 'y', tensorType(1, 'other')),
    valueInfo(13, 'stale', tensorType(1)),
    field(14, field(1, 'y'), entry(2, 'SCALE_TENSOR', 'thin')),
    field(15, ...sparse),
  ],
  entry(14, 'author', 'someone'),
  field(
    25,
    ...[field(1, 'Custom'), field(4, 'a'), field(5, 'b'), field(6, 'alpha')],
    field(
      7,
      field(1, 'a'),
      field(2, 'b'),
      field(4, 'Elu'),
      field(5, field(1, 'alpha'), int(20, 1), field(21, 'alpha')),
    ),
    ...[field(9, int(2, 21)), field(10, 'local'), field(11, field(1, 'f'), float(2, 2), int(20, 1))],
  ),
  int(99, 7),
);

it('writes back subgraphs, functions, sparse tensors, metadata and unknown fields byte for byte', () => {
  const model = roundTrip(EVERYTHING);
  const node = nodeNamed(model, 'näme');
  expect(node.attributes.get('big').value).toBe(2n ** 63n - 1n);
  expect([node.float('f'), node.ints('ints'), node.inputs[1]]).toEqual([0.5, [-1, 2], undefined]);
  expect(node.subgraph('g').firstNode.input()).toBe(model.graph.inputs[0]);
  expect(node.input(2).sparse.values.numbers()).toEqual([5, 7]);
  expect(calleeFinder(model.functions)(node).body.firstNode.attributes.get('alpha')).toMatchObject({
    kind: 'reference',
    value: 'alpha',
  });
  expect(model.graph.inputs.map(({ type }) => formatType(type))).toEqual([
    'float[?, ?, batch]',
    'map(string, sequence(float[]))',
  ]);
});

it('keeps unknown fields and stored types when the model is edited', () => {
  const model = roundTrip(EVERYTHING);
  nodeNamed(model, 'näme').name = 'renamed';
  const written = readFileSync(saveModel(model));
  for (const kept of [field(77, 'from the future'), int(99, 7), tensorType(1, -1, '?', 'batch')])
    expect(written.toString('hex')).toContain(Buffer.from(kept).toString('hex'));
});

describe('typed storage', () => {
  const many = Array.from({ length: 30_000 }, (_, index) => index / 4);
  it.each([
    ['float', 1, field(4, Buffer.from(Float32Array.from(many).buffer)), many],
    ['float, one field each', 1, Buffer.concat(many.map((value) => float(4, value))), many],
    ['double', 11, field(10, Buffer.from(Float64Array.of(0.1, -2).buffer)), [0.1, -2]],
    ['int8', 3, field(5, varints([-128, 127])), [-128, 127]],
    ['int32', 6, field(5, varints([-(2 ** 31), 5])), [-(2 ** 31), 5]],
    ['int64', 7, field(7, varints([-1, 2 ** 40])), [-1, 2 ** 40]],
    ['bool', 9, field(5, varints([1, 0])), [1, 0]],
    ['float16', 10, field(5, varints([0x3c00, 0xc000])), [1, -2]],
    ['float8e4m3fn', 17, field(5, varints([0x7e])), [448]],
    ['int4', 22, field(5, varints([0xf1, 0x02])), [1, -1, 2]],
  ])('reads and keeps %s', (_, code, payload, expected) => {
    const model = roundTrip(
      modelOf([
        field(
          5,
          int(1, expected.length),
          int(2, code),
          ...(code === 11 ? [field(8, 'w'), payload] : [payload, field(8, 'w')]),
        ),
      ]),
    );
    expect([...model.graph.initializers][0].tensor.numbers()).toEqual(expected);
  });

  it('reads strings and unsigned values', () => {
    const model = roundTrip(
      modelOf([
        field(5, int(1, 2), int(2, 8), field(6, 'é'), field(6, ''), field(8, 's')),
        field(5, int(1, 1), int(2, 12), field(8, 'u'), field(11, varints([2 ** 32 - 1]))),
      ]),
    );
    const [strings, unsigned] = [...model.graph.initializers].map(({ tensor }) => tensor);
    expect([strings.strings(), unsigned.numbers()]).toEqual([['é', ''], [2 ** 32 - 1]]);
  });
});

it('keeps the bytes of any tensor, inside the file or beside it', () => {
  const folder = tempFolder();
  const types = ELEMENT_TYPES.filter((type) => type !== 'string' && type !== 'undefined');
  fc.assert(
    fc.property(
      fc.constantFrom(...types),
      fc.array(fc.nat(24), { maxLength: 3 }),
      fc.nat(),
      fc.boolean(),
      (type, dims, seed, externalData) => {
        const bytes = new Uint8Array(
          byteLengthOf(
            type,
            dims.reduce((a, b) => a * b, 1),
          ),
        ).map((_, at) => at * 31 + seed);
        const model = parseModel('y = Identity(w); output y float', { w: Tensor.ofBytes(type, dims, bytes) });
        const { tensor } = nodeNamed(
          readModel(saveModel(model, folder, 'm.onnx', { externalData })).model,
          'y',
        ).input();
        expect([tensor.type, tensor.dims]).toEqual([type, dims]);
        expectSameBytes(tensor.bytes(), bytes);
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

it('reads mutated bytes or refuses them with a message, and never crashes', () => {
  const file = path.join(tempFolder(), 'model.onnx');
  const edits = fc.array(fc.tuple(fc.nat(EVERYTHING.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(edits, fc.nat(EVERYTHING.length * 4), (changes, cut) => {
      const bytes = Buffer.from(EVERYTHING.subarray(0, cut));
      for (const [at, byte] of changes) bytes[at] = byte;
      writeFileSync(file, bytes);
      try {
        encodeModel(readModel(file, { tolerant: true }).model);
      } catch (error) {
        expect(error).toBeInstanceOf(JobError);
      }
    }),
    { seed: 2, numRuns: 1500 },
  );
});
