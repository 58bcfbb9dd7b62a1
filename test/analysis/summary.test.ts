import { expect, test } from 'vitest';
import { multiplyAdds } from '../../src/analysis/cost';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { summarizeModel } from '../../src/analysis/summary/summarize-model';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { saveModel } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';

const summarize = (model) => summarizeModel(readModel(saveModel(model)));
const zeros = (...dims) => Tensor.zeros('float', dims);

test('a summary covers subgraphs, and tells weights from inputs and from scales', () => {
  const model = parseModel(
    `input x float[N,8]; input c bool[]; const s float[] = 0.5
     v = DequantizeLinear(w, ws); m = MatMul(x, v)
     y = If<then_branch={ q = QuantizeLinear(m, s); t = DequantizeLinear(q, s); output t float },
            else_branch={ e = Neg(m); output e float }>(c)
     output y float[N,?]`,
    { w: Tensor.zeros('int8', [8, 4]), ws: zeros(4) },
  );
  model.graph.setInputs([...model.graph.inputs, ...model.graph.initializers]);
  const summary = summarize(model);
  expect(summary).toMatchObject({
    opsets: { 'ai.onnx': 17 },
    nodeCount: 6,
    opCounts: { DequantizeLinear: 2, If: 1, MatMul: 1, Neg: 1, QuantizeLinear: 1 },
    inputs: [
      { name: 'x', type: 'float', shape: ['N', 8] },
      { name: 'c', type: 'bool', shape: [] },
    ],
    outputs: [{ name: 'y', type: 'float', shape: ['N', null] }],
    weightsListedAsInputs: 3,
    qdqPrecisions: ['int8', 'uint8'],
    minimumOpset: 13,
    bytesByPrecision: { int8: 32, float: 20 },
    parameters: 32,
    multiplyAdds: { total: 32, uncountedNodes: 0, assumesBatchOfOne: true },
  });
  expect(summary.largestTensors[0]).toEqual({ name: 'w', type: 'int8', shape: [8, 4], bytes: 32 });
  expect(summary.notes[0]).toContain('3 weights');
  expect(JSON.parse(JSON.stringify(summary))).toEqual(summary);
});

test('packed weights count at their own precision', () => {
  const model = parseModel(
    `opset com.microsoft 1; input x float[b,n,32]
     y = com.microsoft::MatMulNBits<K=32, N=2, bits=4, block_size=32>(x, w, s); output y float`,
    { w: Tensor.zeros('uint8', [2, 1, 16]), s: zeros(2, 1) },
  );
  expect(summarize(model)).toMatchObject({
    qdqPrecisions: ['uint4'],
    bytesByPrecision: { uint4: 32, float: 8 },
    parameters: 64,
    multiplyAdds: { total: 0, uncountedNodes: 1, formula: '64*b*n' },
  });
});

test.each([
  ['y = Conv<group=2>(x, w)', '1,4,5,5', [6, 2, 3, 3], 6 * 3 * 3 * (2 * 3 * 3)],
  ['y = ConvTranspose(x, w)', '1,4,5,5', [4, 3, 2, 2], 4 * 5 * 5 * (3 * 2 * 2)],
  ['y = MatMul(x, w)', '2,3,4', [4, 5], 2 * 3 * 4 * 5],
  ['y = Gemm<transA=1, transB=1>(x, w)', '4,3', [5, 4], 3 * 4 * 5],
  // The text form splits at commas, so this one is escaped.
  ['y = Einsum<equation="bik\\u002ckj">(x, w)', '2,3,4', [4, 5], 2 * 3 * 4 * 5],
  ['y = LSTM<hidden_size=2>(x, w, w)', '7,3,2', [1, 8, 2], 7 * 3 * (16 + 16)],
  ['y = MatMul(x, w)', 'n,4', [4, 5], undefined],
  ['y = Relu(x)', 'n,4', [], 0],
])('%s on [%s] and %j takes %s multiply-adds', (line, input, weight, count) => {
  const model = parseModel(`input x float[${input}]; ${line}`, { w: zeros(...weight) });
  expect(multiplyAdds(nodeNamed(model, 'y'), inferTypes(model))).toBe(count);
});

test('the attributes of a classical model are its parameters', () => {
  const model = parseModel(`opset ai.onnx.ml 1; input x float[1,3]
    y = ai.onnx.ml::LinearRegressor<coefficients=[0.5,1.5,2.5], intercepts=[0.5]>(x); output y float[1,1]`);
  expect(summarize(model).parameters).toBe(4);
});
