import { describe, expect, test } from 'vitest';
import { inspect } from '../../src/jobs/read/inspect';
import { Tensor } from '../../src/ir/tensor';
import { answerQuery } from '../../src/server/queries';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { open, texts } from './support';

const zeros = (...dims) => Tensor.of('float', dims, new Float32Array(dims.reduce((a, b) => a * b)));
const WEIGHTS = { kernel: zeros(8, 3, 16, 16), places: zeros(1, 8, 14, 14), matrix: zeros(4, 6), wide: zeros(4, 60) };
const save = (text) => saveModel(parseModel(text, WEIGHTS));
const PATCHES = `
  input x float[batch,3,?,?]
  patches = Conv<strides=[16,16]>(x, kernel)
  y = Add(patches, places)
  output y float[batch,8,?,?]`;

function at(text, sizes) {
  const { model, id } = open(save(text));
  return { id, ask: (name, params?) => answerQuery(model.at(sizes), { name, params }), model };
}

describe('sizes for open dimensions', () => {
  test('give shapes and multiply-adds, and leave the text and the stated reading as they are', () => {
    const { ask, id, model } = at(PATCHES, { batch: 2, 'x[2]': 224, 'x[3]': 224 });
    const summary = ask('summary');
    expect(summary.openSizes.map(({ name, size }) => [name, size])).toEqual([
      ['batch', 2],
      ['x[2]', 224],
      ['x[3]', 224],
    ]);
    expect(summary.outputs[0].shape).toEqual([2, 8, 14, 14]);
    expect(summary.multiplyAdds).toEqual({ total: 2 * 8 * 14 * 14 * 768, uncountedNodes: 0, assumesBatchOfOne: false });
    expect(summary.sizesEndAt).toBeUndefined();
    expect(texts(ask('details', { kind: 'node', id: id('node', 'patches') }).facts)['Multiply-adds']).toBe('2.41M');
    expect(ask('text')).toContain('batch');
    expect(model.summary.multiplyAdds.uncountedNodes).toBe(1);
  });

  test('take a batch of one where only the batch is left open', () => {
    const { multiplyAdds } = at(PATCHES, { 'x[2]': 224, 'x[3]': 224 }).ask('summary');
    expect(multiplyAdds).toMatchObject({ total: 8 * 14 * 14 * 768, assumesBatchOfOne: true });
  });

  test('name the node that does not take them, which is no problem of the model', async () => {
    const { ask } = at(PATCHES, { batch: 1, 'x[2]': 64, 'x[3]': 64 });
    expect(ask('summary').sizesEndAt).toBe('y');
    expect((await ask('problems')).diagnostics.filter(({ severity }) => severity === 'error')).toEqual([]);
  });

  test('settle a dimension that is named as a sum of others', () => {
    const model = parseModel(
      'input a float[past,4]; input b float[n,4]; input mask float[all,4]; y = MatMul(mask, matrix); output y float[?,6]',
      WEIGHTS,
    );
    model.graph.inputs[2].type = { kind: 'tensor', element: 'float', shape: ['past + n', 4] };
    const sized = open(saveModel(model)).model.at({ past: 7, n: 3 });
    const summary = answerQuery(sized, { name: 'summary', params: undefined });
    expect(summary.openSizes.at(-1)).toMatchObject({ name: 'past + n', follows: 10 });
    expect(summary.multiplyAdds.total).toBe(10 * 24);
  });

  test('of an example are the first that the whole graph takes', () => {
    const small = PATCHES.replace('[16,16]', '[1,1]').replace('Add(patches, places)', 'Add(patches, table)');
    const file = saveModel(parseModel(small, { ...WEIGHTS, table: zeros(1, 8, 33, 33) }));
    expect(open(file).ask('exampleSizes')).toEqual({ batch: 1, 'x[2]': 48, 'x[3]': 48 });
  });

  test('bound the work of an If by its costlier branch', () => {
    const branch = (weight) => `{ ${weight}_out = MatMul(x, ${weight}); output ${weight}_out float[n,?] }`;
    const text = `input x float[n,4]; input choice bool[]
      y = If<then_branch=${branch('matrix')}, else_branch=${branch('wide')}>(choice); output y float[n,?]`;
    expect(at(text, { n: 5 }).ask('summary').multiplyAdds).toMatchObject({ total: 0, atMost: 5 * 240 });
  });

  test('are given to inspect by name, and a name that the model lacks is refused', () => {
    const file = save(PATCHES);
    expect(inspect(file, false, ['batch=1,x[2]=224', 'x[3]=224']).report.multiplyAdds.total).toBe(8 * 14 * 14 * 768);
    expect(() => inspect(file, false, ['bacth=1'])).toThrow('they have batch, x[2], x[3]');
    expect(() => inspect(file, false, ['batch'])).toThrow('write it as in batch=1');
  });
});
