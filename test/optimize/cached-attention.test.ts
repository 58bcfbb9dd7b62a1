import { expect, it, vi } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { Session } from '../../src/runtime/session';
import { opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { run } from '../support/run';

const WEIGHTS = {
  w: randomTensor([32, 96], 1, { scale: 0.2 }),
  words: randomTensor([50, 32], 4),
  never: Tensor.scalar('float', -Infinity),
  lowest: Tensor.scalar('float', -3.4028234663852886e38),
};

/** As PyTorch writes scaled_dot_product_attention. */
const GUARDED = `both = And(causal, real); bias = Where(both, zero, never); masked = Add(scaled, bias)
  soft = Softmax(masked); bad = IsNaN(soft); p = Where(bad, zero, soft)`;
const FILLED = `seen = Where(causal, scaled, lowest); bias = Where(real, zero, lowest); masked = Add(seen, bias)
  p = Softmax(masked)`;

const decoder = (masking, { opset = 17, lengthFrom = 'attention_mask', more = '' } = {}) =>
  parseModel(
    `opset ${opset}
     input input_ids int64[batch_size,sequence_length]; input attention_mask int64[batch_size,total_sequence_length]; input past_key float[batch_size,4,past_sequence_length,8]; input past_value float[batch_size,4,past_sequence_length,8]
     const i0 int64[] = 0; const i1 int64[] = 1; const i2 int64[] = 2; const last int64[1] = 1; const middle int64[2] = 1 2
     const thirds int64[3] = 32 32 32; const heads int64[4] = 0 0 4 8; const rows int64[2] = -1 32
     const zero float[] = 0; const depth float[] = 2.828427
     x = Gather(words, input_ids); packed = MatMul(x, w); q1, k1, v1 = Split<axis=2>(packed, thirds)
     ${['q', 'k', 'v'].map((p) => `${p}2 = Reshape(${p}1, heads); ${p} = Transpose<perm=[0,2,1,3]>(${p}2)`).join('\n')}
     present_key = Concat<axis=-2>(past_key, k); present_value = Concat<axis=2>(past_value, v)
     s1 = Shape(past_key); cached = Gather(s1, i2); s2 = Shape(${lengthFrom}); total = Gather(s2, ${lengthFrom === 'attention_mask' ? 'i1' : 'i2'})
     columns = Range(i0, total, i1); new = Range(cached, total, i1); down = Unsqueeze(new, last); causal = LessOrEqual(columns, down)
     flags = Cast<to=bool>(attention_mask); real = Unsqueeze(flags, middle)
     kt = Transpose<perm=[0,1,3,2]>(present_key); scores = MatMul(q, kt); scaled = Div(scores, depth); ${masking}
     mix = MatMul(p, present_value); back = Transpose<perm=[0,2,1,3]>(mix); y = Reshape(back, rows)
     output y float[?,32]; output present_key float[batch_size,4,?,8]; output present_value float[batch_size,4,?,8]; ${more}`,
    WEIGHTS,
  );

/** The second row starts with two tokens of padding, which see no key at all. */
function feedsOf(cached, tokens) {
  const total = cached + tokens;
  const mask = Array.from({ length: 2 * total }, (_, at) => Number(at < total || at >= total + 2));
  const [past_key, past_value] = [2, 3].map((seed) => randomTensor([2, 4, cached, 8], seed));
  return {
    input_ids: Tensor.of(
      'int64',
      [2, tokens],
      Array.from({ length: 2 * tokens }, (_, at) => 3 * at),
    ),
    attention_mask: Tensor.of('int64', [2, total], mask),
    past_key,
    past_value,
  };
}

it.each([
  ['a guard against NaN', GUARDED, {}],
  ['a guard against NaN, at opset 18', GUARDED, { opset: 18 }],
  ['a causal fill and a padding mask', FILLED, {}],
  ['a mask that is sized by the cache', FILLED, { lengthFrom: 'present_key' }],
  [
    'another reader of the cache',
    GUARDED,
    { more: 'stacked = Concat<axis=0>(present_key, present_value); output stacked float' },
  ],
])('fuses attention with a packed projection, a cache and %s', async (_, masking, form) => {
  const { model, source, path, report } = await transform('optimize', decoder(masking, form), { transformers: true });
  expect(opsOf(model).filter((op) => /Attention|Softmax/.test(op))).toEqual(['MultiHeadAttention']);
  expect(report.fusions.attention).toBe(1);
  if (!form.more) expect(opsOf(model)).not.toContain('Transpose');
  // A prompt, a step on one token, and several tokens after a cache.
  for (const feeds of [feedsOf(0, 5), feedsOf(5, 1), feedsOf(3, 4)]) {
    const [before, after] = [await run(source, feeds), await run(path, feeds)];
    for (const name of Object.keys(before)) expect(sqnr(before[name], after[name])).toBeGreaterThan(100);
  }
});

it('verifies the result on filled caches too', async () => {
  const runs = vi.spyOn(Session.prototype, 'run');
  const { report } = await transform('optimize', decoder(GUARDED), { transformers: true, verify: true });
  const cached = runs.mock.calls.flatMap(([feeds], at) => (feeds.get('past_key')?.size ? runs.mock.contexts[at] : []));
  runs.mockRestore();
  expect(report.verification.data.inputShapes.past_key).toEqual([1, 4, 0, 8]);
  // The original as it makes the samples, and then both models.
  expect([new Set(cached).size, report.verification.verdict]).toEqual([3, 'good']);
});
