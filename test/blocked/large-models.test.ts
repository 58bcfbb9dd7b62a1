import { readdirSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { LanguageMeter } from '../../src/measure/language';
import { inBudget, observe } from '../../src/measure/observe';
import { readModel } from '../../src/onnx/read-model';
import { tokenizer } from '../data/support';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';
import { int4, product } from './support';

test('a large model runs from the files that its weights are in, and only the others are copied', async () => {
  const large = Tensor.of(
    'float',
    [2200, 2048],
    new Float32Array(2200 * 2048).map((_, at) => (at % 7) - 3),
  );
  const text = 'opset 17; input x float[1,2200]; h = MatMul(x, large); y = MatMul(h, small); output y float[1,8]';
  const file = saveModel(parseModel(text, { large, small: randomTensor([2048, 8]) }), tempFolder(), 'model.onnx', {
    externalData: true,
  });
  const { model } = readModel(file);
  [...model.graph.initializers].find(({ name }) => name === 'small').tensor = randomTensor([2048, 8]);
  const { runtime } = testContext();
  const folder = runtime.scratch.folder();
  const x = randomTensor([1, 2200]);
  const result = await runtime.withSession(model, {}, (session) => {
    expect(readdirSync(folder).map((name) => statSync(path.join(folder, name)).size)).toEqual([2048 * 8 * 4]);
    return session.run(new Map([['x', x]]));
  });
  expect(sqnr((await run(file, { x })).y, result.get('y'))).toBe(Infinity);
  expect(readdirSync(folder)).toEqual([]);
});

test('values that are too large together are observed in several passes', async () => {
  const model = parseModel('opset 17; input x float[N]; a = Neg(x); b = Add(a, a); c = Add(b, a); output c float[N]');
  const samples = [1, 2].map((value, index) => ({
    index,
    feeds: new Map([['x', Tensor.vector('float', [value, 0])]]),
  }));
  const dataset = { count: 2, generated: false, description: '', warnings: [], samples: () => samples };
  const seen = [];
  await observe(
    model,
    new Set(['c', 'a', 'b']),
    dataset,
    (name, tensor) => seen.push(name + tensor.numbers()[0]),
    testContext(),
    '',
    16,
  );
  expect(seen).toEqual(['a-1', 'b-2', 'a-2', 'b-4', 'c-3', 'c-6']);
  expect(inBudget([9, 1, 2, 3, 1], (size) => size, 4)).toEqual([[9], [1, 2], [3, 1]]);
});

test('perplexity scores each next token, and leaves padding out', () => {
  const logits = (rows) =>
    Tensor.of(
      'float',
      [1, rows.length, 2],
      rows.flatMap((p) => [Math.log(p) + 500, Math.log(1 - p) + 500]),
    );
  const meter = new LanguageMeter();
  meter.add([1, 0, 1], logits([0.8, 0.8, 0.5, 0.5]), logits([0.6, 0.4, 0.9, 0.1]));
  // Only the last position is scored here, which says nothing of the text.
  meter.add([1, 0, 1], logits([0.8]), logits([0.1]));
  const { tokens, perplexity, top1Agreement } = meter.result();
  expect([tokens, top1Agreement]).toEqual([2, 0.5]);
  expect(perplexity.reference).toBeCloseTo(1 / Math.sqrt(0.8 * 0.2), 3);
  expect(perplexity.result).toBeCloseTo(1 / 0.6, 3);
});

test('a decoder with a cache, as ONNX Runtime GenAI exports one, calibrates from text and reports perplexity', async () => {
  const [table, w] = [randomTensor([8, 64], 1, { scale: 0.1 }), randomTensor([64, 64], 2, { scale: 0.15 })];
  const build = () =>
    parseModel(
      `opset 14; opset com.microsoft 1
       input input_ids int64[1,T]; input attention_mask int64[1,S]
       input past_key_values.0.key float[1,2,past,32]; input past_key_values.0.value float[1,2,past,32]
       const one int64[] = 1; const axes int64[1] = 1
       e = Gather(table, input_ids); n = SimplifiedLayerNormalization<axis=-1>(e, gain); q = MatMul(n, w)
       count = ReduceSum<keepdims=0>(attention_mask, axes); last = Sub(count, one); lengths = Cast<to=int32>(last)
       shape = Shape(attention_mask); width = Gather(shape, one); total = Cast<to=int32>(width)
       h, key, value = com.microsoft::GroupQueryAttention<num_heads=2, kv_num_heads=2>(q, n, n, past_key_values.0.key, past_key_values.0.value, lengths, total)
       head = Transpose<perm=[1,0]>(table); logits = MatMul(h, head)
       output logits float[1,T,8]; output key float; output value float`,
      { table, w, gain: randomTensor([64], 3, { mean: 1, scale: 0.1 }) },
    );
  const folder = tempFolder();
  const files = { data: path.join(folder, 'text.txt'), tokenizer: path.join(folder, 'tokenizer.json') };
  writeFileSync(files.data, 'a b c a a c b café c c a b\n'.repeat(20));
  writeFileSync(files.tokenizer, JSON.stringify(tokenizer({ closes: false })));
  const { report } = await int4(build(), { ...files, sequenceLength: 16, maxSamples: 8, verify: true });
  expect(report.weights.map(({ role, algorithm }) => `${role} ${algorithm}`)).toEqual([
    'embedding rtn',
    'layer gptq',
    'head rtn',
  ]);
  const { tokens, perplexity, top1Agreement } = report.verification.language;
  expect(tokens).toBe(8 * 15);
  expect(perplexity.result).not.toBe(perplexity.reference);
  expect(perplexity.result / perplexity.reference).toBeCloseTo(1, 1);
  expect(top1Agreement).toBeGreaterThan(0.9);
});

test('where both models would not fit in memory, the report says so and gives the error of each weight', async () => {
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(1000);
  onTestFinished(() => limit.mockRestore());
  const { report, view } = await int4(product(randomTensor([128, 64])), { verify: true });
  expect(report.verification).toMatchObject({ verdict: 'unverified', reason: expect.stringMatching(/of memory/) });
  const { rows, secondary } = view.sections.find(({ title }) => title === 'Error of each weight');
  expect([secondary, rows[0].cells]).toEqual([
    undefined,
    ['w', 'int4, blocks of 128', 'rtn', expect.stringMatching(/^(19|20)\.\d dB$/)],
  ]);
});
