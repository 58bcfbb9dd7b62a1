import type { Slots } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { elementTypeOf } from '../../../onnx/codes';
import { END } from '../node-writer';
import type { Rewrite } from '../rewrite';
import type { Expansions } from '../rule';

const [QUERY, KEY, VALUE, MASK, PAST_KEY, PAST_VALUE, VALID_LENGTHS] = [0, 1, 2, 3, 4, 5, 6];
/** Between [batch, sequence, heads, size] and [batch, heads, sequence, size]. */
const SWAP_HEADS = [0, 2, 1, 3];

/** softmax(cap(scale * Q K') + bias) V, with a cache before K and V, and heads of K and V shared by those of Q. */
function attention(r: Rewrite): Slots {
  const type = r.element();
  const isPacked = r.rank() === 3;
  const heads = (index: number, past?: Value): Value => {
    let x = r.node.input(index);
    if (isPacked) x = r.transpose(r.reshape(x, [0, 0, headCount(r, index) ?? 0, -1]), SWAP_HEADS);
    return past ? r.op('Concat', [past, x], { axis: 2 }) : x;
  };
  const query = heads(QUERY);
  const key = heads(KEY, r.node.inputs[PAST_KEY]);
  const value = heads(VALUE, r.node.inputs[PAST_VALUE]);

  const scaled = r.op('Mul', [query, scaleOf(r, query)]);
  const raw = r.op('MatMul', [scaled, r.transpose(shareHeads(r, key, query), [0, 1, 3, 2])]);
  const cap = r.number('softcap') ? r.scalar(type, r.number('softcap')) : undefined;
  const capped = cap ? r.op('Mul', [r.op('Tanh', [r.op('Div', [raw, cap])]), cap]) : raw;
  const bias = biasOf(r, query, key);
  const biased = bias ? r.op('Add', [capped, bias]) : capped;

  const precision = r.setting('softmax_precision') ? elementTypeOf(r.number('softmax_precision')) : type;
  let weights = r.cast(r.op('Softmax', [r.cast(biased, type, precision)], { axis: -1 }), precision, type);
  if (bias && (r.node.inputs[MASK] || r.node.inputs[VALID_LENGTHS] || windowOf(r, 'left') >= 0)) {
    // A query that may see no key gets zeros, where Softmax gives NaN.
    const isBlind = r.op('Equal', [r.overAxes('ReduceMax', bias, [-1]), r.scalar(type, -Infinity)]);
    weights = r.op('Where', [isBlind, r.scalar(type, 0), weights]);
  }
  const y = r.op('MatMul', [weights, shareHeads(r, value, query)]);
  const stage = [raw, capped, biased, weights][r.number('qk_matmul_output_mode')];
  return [isPacked ? r.reshape(r.transpose(y, SWAP_HEADS), [0, 0, -1]) : y, key, value, stage];
}

function headCount(r: Rewrite, index: number): number | undefined {
  return r.rank() === 3 ? r.number(index === QUERY ? 'q_num_heads' : 'kv_num_heads') : r.knownSize(index, 1);
}

function scaleOf(r: Rewrite, query: Value): Value {
  const type = r.element();
  if (r.setting('scale')) return r.scalar(type, r.number('scale'));
  const width = r.knownSize(QUERY, -1);
  if (width) return r.scalar(type, (r.rank() === 3 ? width / r.number('q_num_heads') : width) ** -0.5);
  return r.cast(r.op('Reciprocal', [r.op('Sqrt', [r.cast(r.size(query, 3), 'int64', 'float')])]), 'float', type);
}

/** Repeats each head of K or V for the heads of Q that share it. */
function shareHeads(r: Rewrite, x: Value, query: Value): Value {
  const [wanted, given] = [headCount(r, QUERY), headCount(r, KEY)];
  if (given === 1 || (wanted !== undefined && wanted === given)) return x;
  const group = wanted && given ? r.scalar('int64', wanted / given) : r.op('Div', [r.size(query, 1), r.size(x, 1)]);
  return r.op('Gather', [x, r.op('Div', [r.positions(query, 1), group])], { axis: 1 });
}

function windowOf(r: Rewrite, side: 'left' | 'right'): number {
  return r.setting(`${side}_window_size`) ? r.number(`${side}_window_size`) : -1;
}

/** From opset 24, a mask may stop short of the last keys, which are then hidden. */
export function hasShortMask(r: Rewrite): boolean {
  const past = r.node.inputs[PAST_KEY] ? r.knownSize(PAST_KEY, -2) : 0;
  const keys = (past ?? NaN) + (r.knownSize(KEY, -2) ?? NaN);
  return r.schema.since >= 24 && (r.knownSize(MASK, -1) ?? NaN) < keys;
}

/** What is added to the scores: the mask, and -infinity for each key that a query may not see. */
function biasOf(r: Rewrite, query: Value, key: Value): Value | undefined {
  const type = r.element();
  const [open, closed] = [(): Value => r.scalar(type, 0), (): Value => r.scalar(type, -Infinity)];
  let bias = r.node.inputs[MASK];
  if (bias) {
    const maskType = r.element(MASK);
    bias = maskType === 'bool' ? r.op('Where', [bias, open(), closed()]) : r.cast(bias, maskType, type);
    if (hasShortMask(r) || (r.schema.since >= 24 && r.node.inputs[VALID_LENGTHS])) {
      const missing = r.op('Sub', [r.sizes(key, [2]), r.sizes(bias, [-1])]);
      bias = r.op('Pad', [bias, r.op('Concat', [r.int64s([0]), missing], { axis: 0 }), closed(), r.int64s([-1])]);
    }
  }
  for (const hidden of hiddenKeys(r, query, key)) bias = r.op('Where', [hidden, closed(), bias ?? open()]);
  return bias;
}

function hiddenKeys(r: Rewrite, query: Value, key: Value): Value[] {
  const [past, lengths] = [r.node.inputs[PAST_KEY], r.node.inputs[VALID_LENGTHS]];
  const behind = windowOf(r, 'left');
  const ahead = r.number('is_causal') ? 0 : windowOf(r, 'right');
  if (!lengths && behind < 0 && ahead < 0) return [];
  const keys = r.positions(key, 2);
  const valid = lengths && r.reshape(lengths, [-1, 1, 1, 1]);
  const hidden = valid ? [r.op('GreaterOrEqual', [keys, valid])] : [];
  if (behind < 0 && ahead < 0) return hidden;

  const offset = past ? r.size(past, 2) : valid && r.op('Sub', [valid, r.size(query, 2)]);
  const rows = r.overAxes('Unsqueeze', r.positions(query, 2), [1]);
  const distance = r.op('Sub', [keys, offset ? r.op('Add', [rows, offset]) : rows]);
  if (ahead >= 0) hidden.push(r.op('Greater', [distance, r.scalar('int64', ahead)]));
  if (behind >= 0) hidden.push(r.op('Less', [distance, r.scalar('int64', -behind)]));
  return hidden;
}

/** Turns pairs of features by an angle that depends on the position. Features past the rotary size stay as they are. */
function rotaryEmbedding(r: Rewrite): Value {
  const input = r.node.input();
  const isPacked = r.rank() === 3;
  const x = isPacked ? r.reshape(input, [0, 0, r.number('num_heads'), -1]) : input;
  const positions = r.node.inputs[3];
  const [cos, sin] = [1, 2].map((index) => {
    const table = r.node.input(index);
    return r.overAxes('Unsqueeze', positions ? r.op('Gather', [table, positions]) : table, [isPacked ? 2 : 1]);
  });
  const partial = r.number('rotary_embedding_dim');
  const half = partial / 2 || (r.knownSize(1, -1) ?? r.refuse('the width of its cosine table is unknown'));
  const interleaved = r.number('interleaved');
  const [a, b] = [0, 1].map((part) =>
    interleaved ? r.slice(x, 3, part, 2 * half, 2) : r.slice(x, 3, part * half, (part + 1) * half),
  );
  const real = r.op('Sub', [r.op('Mul', [a, cos]), r.op('Mul', [b, sin])]);
  const imaginary = r.op('Add', [r.op('Mul', [a, sin]), r.op('Mul', [b, cos])]);
  let parts = [real, imaginary];
  if (interleaved) {
    const pairs = r.op(
      'Concat',
      parts.map((part) => r.overAxes('Unsqueeze', part, [4])),
      { axis: 4 },
    );
    parts = [r.reshape(pairs, [0, 0, 0, 2 * half])];
  }
  if (partial) parts.push(r.slice(x, 3, partial, END));
  const turned = parts.length > 1 ? r.op('Concat', parts, { axis: 3 }) : parts[0]!;
  return isPacked ? r.reshape(turned, [0, 0, -1]) : turned;
}

export const ATTENTION_EXPANSIONS: Expansions = { Attention: attention, RotaryEmbedding: rotaryEmbedding };
