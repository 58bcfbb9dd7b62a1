import { appendFileSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { JobError } from '../../src/protocol/errors';
import { roundInThread } from '../../src/quantize/rounding/algorithms/nearest';
import { NVFP4 } from '../../src/quantize/rounding/blocks/grid';
import { matrixOf } from '../../src/quantize/rounding/blocks/matrix';
import { Threads } from '../../src/runtime/threads';
import { expectSameBytes } from '../support/bytes';
import { quantloupe } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';

/** The bytes that a command writes, with one thread and with three. */
function outputsOf(...args: string[]): Buffer[] {
  return ['1', '3'].map((threads) => {
    const output = path.join(tempFolder(), 'output');
    expect(quantloupe(...args, '--threads', threads, '-o', output).status).toBe(0);
    return readFileSync(output);
  });
}

describe('the number of threads does not change', () => {
  it.each(['int4', 'dynamic'])('a model in %s mode', (mode) => {
    const tile = randomTensor([1 << 16]).floats();
    const weight = (layer) => {
      const values = new Float32Array(2048 * 2048).map((_, at) => tile[(at * (2 * layer + 1)) % 65521]);
      return Tensor.of('float', [2048, 2048], values);
    };
    const layers = [...Array(9).keys()];
    const model = parseModel(
      `opset 21; input h0 float[1,2048]
       ${layers.map((at) => `h${at + 1} = MatMul(h${at}, w${at})`).join('\n')}
       y = Relu(h9); output y float[1,2048]`,
      Object.fromEntries(layers.map((at) => [`w${at}`, weight(at)])),
    );
    const [alone, together] = outputsOf('quantize', saveModel(model), '--mode', mode, '--no-verify');
    expectSameBytes(together, alone);
  });

  it('a calibration cache, with samples on both sides of the size that is sent to a thread', () => {
    const model = parseModel(
      `opset 17; input x float[N,64]
       a = MatMul(x, w); b = Relu(a); y = MatMul(b, v); output y float[N,64]`,
      { w: randomTensor([64, 64], 1), v: randomTensor([64, 64], 2) },
    );
    const samples = [900, 3, 1500, 700, 5, 2000].map((rows, at) => ({
      x: randomTensor([rows, 64], at, { scale: at + 1 }),
    }));
    const [alone, together] = outputsOf('calibrate', saveModel(model), '--data', saveSamples(samples));
    expect(together.toString()).toBe(alone.toString());
  });
});

describe('a task in a thread', () => {
  const threads = new Threads(1);
  beforeAll(() => void (Threads.script = path.resolve('dist/thread.js')));
  afterAll(() => threads.close());

  function storedWeight() {
    const text = 'opset 21; input x float[1,200]; y = MatMul(x, w); output y float[1,70]';
    const file = saveModel(parseModel(text, { w: randomTensor([200, 70]) }));
    const [{ tensor }] = readModel(file).model.graph.initializers;
    return { file, matrix: matrixOf(tensor, false) };
  }
  const request = { format: NVFP4, layout: 'column-major', shares: [1, 0.9] };

  it("gives what it gives in the caller's", async () => {
    const { matrix } = storedWeight();
    expect(await roundInThread(matrix, request, threads)).toEqual(await roundInThread(matrix, request, new Threads(0)));
  });

  it('fails with its own message for the user', async () => {
    const { file, matrix } = storedWeight();
    appendFileSync(file, 'x');
    const failure = await roundInThread(matrix, request, threads).catch((error) => error);
    expect(failure).toBeInstanceOf(JobError);
    expect(failure.message).toMatch(/changed while it was being read/);
  });

  it('fails, and does not hang, when the thread cannot start', async () => {
    Threads.script = path.resolve('dist/missing.js');
    const broken = new Threads(1);
    await expect(roundInThread(storedWeight().matrix, request, broken)).rejects.toThrow(/missing\.js/);
    await expect(roundInThread(storedWeight().matrix, request, broken)).rejects.toThrow(/missing\.js/);
  });
});
