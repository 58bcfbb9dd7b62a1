import { copyFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { firstSample } from '../../src/data/dataset';
import { openDataset } from '../../src/data/open-dataset';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { agreement, run } from '../support/run';

const x = randomTensor([1, 3, 32], 99);
const whole = (type, dims, seed) =>
  Tensor.of(
    type,
    dims,
    randomTensor(dims, seed)
      .floats()
      .map((value) => Math.max(-7, Math.min(7, Math.round(3 * value)))),
  );

/** Two layers as PEFT's traced export names them. With `stored`, the adapters are quantized and share a scale. */
function tuned({ seed = 1, rank = 16, stored = undefined } = {}) {
  const weights = {};
  const layer = (n, input) => {
    const make = (dims, at) => (stored ? whole(stored, dims, seed + at) : randomTensor(dims, seed + at));
    Object.assign(weights, {
      [`w${n}`]: randomTensor([32, 32], 50 + n),
      [`a${n}`]: make([32, rank], n),
      [`b${n}`]: make([rank, 32], 5 + n),
    });
    const [a, b] = stored ? [`fa${n}`, `fb${n}`] : [`a${n}`, `b${n}`];
    return `${stored ? `${a} = DequantizeLinear(a${n}, step); ${b} = DequantizeLinear(b${n}, step)` : ''}
      [/layers.${n}/q_proj/base_layer/MatMul] base${n} = MatMul(${input}, w${n})
      [/layers.${n}/q_proj/default/MatMul] down${n} = MatMul(${input}, ${a})
      [/layers.${n}/q_proj/default_1/MatMul] up${n} = MatMul(down${n}, ${b})
      scaled${n} = Mul(up${n}, strength); y${n} = Add(base${n}, scaled${n})`;
  };
  return parseModel(
    `opset 21; input x float[N,3,32]; const strength float[] = 0.25; const step float[] = 0.1
     ${layer(0, 'x')}\n${layer(1, 'y0')}\noutput y1 float[N,3,32]`,
    weights,
  );
}

async function extracted(model, options) {
  const result = await transform('optimize', model, options);
  const names = result.model.graph.inputs.map(({ name }) => name).slice(1);
  return { ...result, names, file: result.report.adapters.path };
}

/** Reads the file through the product's reader of sample data, as the inputs of a model that takes only adapters. */
async function arraysOf({ file, model }) {
  const declarations = model.graph.inputs
    .slice(1)
    .map(({ name, element, shape }) => `input ${name} ${element}[${shape}]`);
  return Object.fromEntries((await firstSample(await openDataset(file, parseModel(declarations.join('\n'))))).feeds);
}

it('makes adapters inputs, which take other adapters of any rank', async () => {
  const first = await extracted(tuned(), { extractAdapters: 'inputs', verify: true });
  expect(first.report.verification.verdict).toBe('good');
  expect(first.names).toEqual(
    [0, 1].flatMap((n) => ['A', 'B'].map((part) => `layers.${n}.q_proj.lora_${part}.weight`)),
  );
  const other = tuned({ seed: 20, rank: 4 });
  const arrays = await arraysOf(await extracted(other, { extractAdapters: 'inputs' }));
  expect(sqnr((await run(other, { x })).y1, (await run(first.path, { x, ...arrays })).y1)).toBeGreaterThan(100);
});

it.each([
  [undefined, ['weight']],
  ['int8', ['quant.weight', 'quant.scale']],
  ['int4', ['quant.weight', 'quant.scale']],
])('packs adapters stored as %s', async (stored, parts) => {
  const result = await extracted(tuned({ stored }), { extractAdapters: 'inputs', packAdapters: true });
  expect(result.names).toEqual(
    ['A', 'B'].flatMap((side) => parts.map((part) => `layers.q_proj.lora_${side}.${part}.packed`)),
  );
  const feeds = { x, ...(await arraysOf(result)) };
  expect(await agreement(tuned({ stored }), result.path, feeds, { optimization: 'disabled' })).toBeGreaterThan(100);
});

it.each([false, true])(
  'leaves external initializers that follow the file (external data: %s)',
  async (externalData) => {
    const first = await extracted(tuned(), { extractAdapters: 'initializers', externalData, verify: true });
    expect([first.names, first.report.verification.verdict]).toEqual([[], 'good']);
    const other = tuned({ seed: 20 });
    copyFileSync((await extracted(other, { extractAdapters: 'initializers' })).file, first.file);
    expect(await agreement(other, first.path, { x })).toBeGreaterThan(100);
  },
);

it('extracts the adapters of a dynamically quantized model', async () => {
  const quantized = await transform('quantize', tuned({ rank: 32 }), { mode: 'dynamic' });
  const { report, names } = await extracted(quantized.model, { extractAdapters: 'inputs', verify: true });
  expect(names).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/lora_B\.quant\.weight$/),
      expect.stringMatching(/lora_A\.quant\.scale$/),
    ]),
  );
  expect([report.adapters.count, report.verification.verdict]).toEqual([2, 'good']);
});
