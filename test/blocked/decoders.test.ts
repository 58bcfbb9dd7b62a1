import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { tokenizer } from '../data/support';
import { judged } from '../measure/support';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';

/** One layer with a cache, as ONNX Runtime GenAI exports it. */
function decoder(type = 'float', { headSize = 32, output = 'logits' } = {}) {
  const width = 2 * headSize;
  const weight = (dims, seed, options) => Tensor.of(type, dims, randomTensor(dims, seed, options).floats());
  return parseModel(
    `opset 21; opset com.microsoft 1
     input input_ids int64[1,T]; input attention_mask int64[1,S]
     input past_key ${type}[1,2,past,kv_cache_dim]; input past_value ${type}[1,2,past,kv_cache_dim]
     const one int64[] = 1; const axes int64[1] = 1
     e = Gather(table, input_ids); n = SimplifiedLayerNormalization<axis=-1>(e, gain); q = MatMul(n, w)
     count = ReduceSum<keepdims=0>(attention_mask, axes); last = Sub(count, one); lengths = Cast<to=int32>(last)
     shape = Shape(attention_mask); width = Gather(shape, one); total = Cast<to=int32>(width)
     h, present_key, present_value = com.microsoft::GroupQueryAttention<num_heads=2, kv_num_heads=2>(q, n, n, past_key, past_value, lengths, total)
     head = Transpose<perm=[1,0]>(table); ${output} = MatMul(h, head)
     output ${output} ${type}[1,T,8]; output present_key ${type}[1,2,S,kv_cache_dim]; output present_value ${type}[1,2,S,kv_cache_dim]`,
    {
      table: weight([8, width], 1, { scale: 0.1 }),
      w: weight([width, width], 2, { scale: 0.15 }),
      gain: weight([width], 3, { mean: 1, scale: 0.1 }),
    },
  );
}

function onText(job, model, options = {}, lines = 20) {
  const folder = tempFolder();
  const files = {
    'text.txt': 'a b c a a c b café c c a b\n'.repeat(lines),
    'tokenizer.json': JSON.stringify(tokenizer({ closes: false })),
    'genai_config.json': JSON.stringify({ model: { decoder: { head_size: 32 } } }),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(path.join(folder, name), content);
  const paths = { model: saveModel(model, folder), data: path.join(folder, 'text.txt') };
  return transform(job, model, { ...paths, sequenceLength: 16, maxSamples: 8, verify: true, ...options });
}

test('perplexity scores each next token, and leaves padding out', () => {
  const logits = (rows) =>
    Tensor.of(
      'float',
      [1, rows.length, 2],
      rows.flatMap((p) => [Math.log(p) + 500, Math.log(1 - p) + 500]),
    );
  const feeds = {
    input_ids: Tensor.of('int64', [1, 4], [1, 0, 1, 0]),
    attention_mask: Tensor.of('int64', [1, 4], [1, 1, 1, 0]),
  };
  const pairs = [
    [{ logits: logits([0.8, 0.8, 0.5, 0.5]) }, { logits: logits([0.6, 0.4, 0.9, 0.1]) }],
    // Only the last position is scored here, which says nothing of the text.
    [{ logits: logits([0.8]) }, { logits: logits([0.1]) }],
  ];
  const { tokens, perplexity, top1Agreement } = judged(pairs, { feeds, task: 'language' }).language;
  expect([tokens, top1Agreement]).toEqual([2, 0.5]);
  expect(perplexity.reference).toBeCloseTo(1 / Math.sqrt(0.8 * 0.2), 3);
  expect(perplexity.result).toBeCloseTo(1 / 0.6, 3);
});

test.each([
  ['float', 'qdq'],
  ['bfloat16', 'qdq'],
  ['bfloat16', 'qoperator'],
])('a %s decoder calibrates from text and reports perplexity (%s)', async (type, format) => {
  const { report } = await onText('quantize', decoder(type), { mode: 'int4', format });
  expect(report.weights.map(({ role, algorithm }) => `${role} ${algorithm}`)).toEqual([
    'embedding rtn',
    'layer gptq',
    'head rtn',
  ]);
  const { language, outputs, speed, loads, notes } = report.verification;
  const { tokens, perplexity, top1Agreement } = language;
  expect(tokens).toBe(8 * 15);
  expect(perplexity.result).not.toBe(perplexity.reference);
  expect(perplexity.result / perplexity.reference).toBeCloseTo(1, 1);
  expect(top1Agreement).toBeGreaterThan(0.9);
  expect(outputs[0].sqnr).toBeGreaterThan(25);
  const simulated = type === 'bfloat16';
  expect([!speed, !loads, /simulated/.test(notes.join())]).toEqual([simulated, simulated, simulated]);
});

test.each([
  ['static int8', { mode: 'int8' }],
  ['a goal', { mode: 'int4', minSqnr: 30 }],
])('a bf16 decoder can be measured for %s', async (_, options) => {
  const { report, exitCode } = await onText('quantize', decoder('bfloat16'), options);
  expect(exitCode).toBe(0);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(30);
});

test('a decoder without a head is judged by its hidden states, which predict no token', async () => {
  const { report } = await onText('quantize', decoder('float', { output: 'hidden_states' }), { mode: 'int4' });
  expect([report.verification.language, report.verification.outputs[0].name]).toEqual([undefined, 'hidden_states']);
});

test.each([96, 128])('without data, a cache gets the head size %d that the export leaves open', async (headSize) => {
  const { report } = await transform('quantize', decoder('float', { headSize }), {
    mode: 'int4',
    bits: 8,
    verify: true,
  });
  expect(report.verification.data).toMatchObject({ samples: 8, generated: true });
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(25);
});

test('in fp16, a cache keeps the length that the export declares, which the runtime would infer wrongly', async () => {
  const { model, report } = await onText('fp16', decoder());
  const attention = model.graph.nodeList().find(({ op }) => op === 'GroupQueryAttention');
  expect(attention.output(1).shape).toEqual([1, 2, 'S', 'kv_cache_dim']);
  expect(report.verification.verdict).toBe('good');
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(50);
});

test('holds out shorter windows of a text that gives too few long ones', async () => {
  const options = { sequenceLength: undefined, maxSamples: undefined, refine: false };
  const { report } = await onText('quantize', decoder(), options, 250);
  expect(report.verification.data.source).toBe('held-out');
  expect(report.data).toMatchObject({ description: expect.stringContaining('128 tokens') });
});
