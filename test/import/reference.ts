/** A decoder's forward pass in plain loops, written apart from the product, and a way to run a built one. */
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { run } from '../support/run';
import { HEADS, LAYERS, VOCABULARY, type Tensors } from './tensors';

export interface Traits {
  /** Radians for each position, by the length of the text when the token came. */
  frequencies?: (length: number) => number[];
  gain?: number;
  /** For each layer. */
  windows?: number[];
}

const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
const plus = (a: number[], b: number[]) => a.map((value, at) => value + b[at]);
const chunks = (values: number[], size: number) =>
  Array.from({ length: values.length / size }, (_, at) => values.slice(at * size, (at + 1) * size));

export const usualFrequencies = (pairs: number, base = 10_000) =>
  Array.from({ length: pairs }, (_, pair) => base ** (-pair / pairs));

/** The logits after each token. The first `prompt` tokens come together, and the others one by one. */
export function referenceLogits(tensors: Tensors, tokens: number[], prompt: number, traits: Traits = {}): number[][] {
  const all = Object.fromEntries(Object.entries(tensors).map(([name, tensor]) => [name, tensor.numbers()]));
  const isGpt = 'wte.weight' in all;
  const row = (name: string, at: number) => chunks(all[`${name}.weight`], tensors[`${name}.weight`].dims[1])[at];
  const linear = (name: string, x: number[], isTurned = isGpt) => {
    const weight = all[`${name}.weight`];
    const width = weight.length / x.length;
    return Array.from({ length: width }, (_, out) => {
      const product = sum(x.map((value, at) => value * weight[isTurned ? at * width + out : out * x.length + at]));
      return product + (all[`${name}.bias`]?.[out] ?? 0);
    });
  };
  const norm = (name: string, x: number[]) => {
    if (!all[`${name}.weight`]) return x;
    const centred = isGpt ? x.map((value) => value - sum(x) / x.length) : x;
    const root = Math.sqrt(sum(centred.map((value) => value ** 2)) / x.length + 1e-5);
    return centred.map((value, at) => (value / root) * all[`${name}.weight`][at] + (all[`${name}.bias`]?.[at] ?? 0));
  };
  const turn = (head: number[], position: number) => {
    if (isGpt) return head;
    const frequencies = traits.frequencies?.(Math.max(prompt, position + 1)) ?? usualFrequencies(head.length / 2);
    const turned = [...head];
    frequencies.forEach((frequency, at) => {
      const [cos, sin] = [Math.cos, Math.sin].map((wave) => wave(position * frequency) * (traits.gain ?? 1));
      const other = at + frequencies.length;
      [turned[at], turned[other]] = [head[at] * cos - head[other] * sin, head[other] * cos + head[at] * sin];
    });
    return turned;
  };
  const caches = Array.from({ length: LAYERS }, (): { keys: number[][]; values: number[][] }[] => []);
  const attend = (layer: number, name: string, x: number[], position: number) => {
    const parts = isGpt ? ['c_attn'] : all[`${name}.qkv_proj.weight`] ? ['qkv_proj'] : ['q_proj', 'k_proj', 'v_proj'];
    const [flat, keyHeads] = [parts.flatMap((part) => linear(`${name}.${part}`, x)), isGpt ? HEADS : 2];
    const heads = chunks(flat, flat.length / (HEADS + 2 * keyHeads));
    const keys = heads.slice(HEADS, -keyHeads).map((head) => turn(norm(`${name}.k_norm`, head), position));
    caches[layer].push({ keys, values: heads.slice(-keyHeads) });
    const seen = caches[layer].slice(-(traits.windows?.[layer] ?? Infinity));
    const mixed = heads.slice(0, HEADS).flatMap((head, at) => {
      const [query, group] = [turn(norm(`${name}.q_norm`, head), position), Math.floor((at * keyHeads) / HEADS)];
      const shares = seen.map((each) =>
        Math.exp(sum(query.map((value, i) => value * each.keys[group][i])) / Math.sqrt(head.length)),
      );
      return head.map((_, i) => sum(seen.map((each, token) => shares[token] * each.values[group][i])) / sum(shares));
    });
    return linear(`${name}.${isGpt ? 'c_proj' : 'o_proj'}`, mixed);
  };
  const mlp = (name: string, x: number[]) => {
    const gelu = (value: number) =>
      0.5 * value * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (value + 0.044715 * value ** 3)));
    if (isGpt) return linear(`${name}.c_proj`, linear(`${name}.c_fc`, x).map(gelu));
    const both = (all[`${name}.up_proj.weight`] ? ['gate', 'up'] : ['gate_up']).flatMap((part) =>
      linear(`${name}.${part}_proj`, x),
    );
    const [gate, up] = chunks(both, both.length / 2);
    return linear(
      `${name}.down_proj`,
      gate.map((value, at) => (value / (1 + Math.exp(-value))) * up[at]),
    );
  };
  const [table, stack, before, attention, after, last] = isGpt
    ? ['wte', 'h', 'ln_1', 'attn', 'ln_2', 'ln_f']
    : ['model.embed_tokens', 'model.layers', 'input_layernorm', 'self_attn', 'post_attention_layernorm', 'model.norm'];
  return tokens.map((token, position) => {
    let x = isGpt ? plus(row(table, token), row('wpe', position)) : row(table, token);
    for (let layer = 0; layer < LAYERS; layer++) {
      const name = `${stack}.${layer}`;
      x = plus(x, attend(layer, `${name}.${attention}`, norm(`${name}.${before}`, x), position));
      x = plus(x, mlp(`${name}.mlp`, norm(`${name}.${after}`, x)));
    }
    return linear(all['lm_head.weight'] ? 'lm_head' : table, norm(last, x), false);
  });
}

/** Runs a batch in which null is padding: the first `prompt` columns at once, then each other from the caches. */
export async function builtLogits(
  file: string,
  rows: (number | null)[][],
  prompt: number,
  constants = {},
): Promise<number[][][]> {
  const caches = readModel(file).model.graph.inputs.filter(({ name }) => name.startsWith('past'));
  const logits = rows.map((): number[][] => []);
  let outputs = {};
  for (let [start, end] = [0, prompt]; end <= rows[0].length; start = end++) {
    const table = (from: number, cell) =>
      Tensor.of(
        'int64',
        [rows.length, end - from],
        rows.flatMap((each) => each.map((token, at) => cell(token, each.slice(0, at))).slice(from, end)),
      );
    const past = caches.map(({ name, shape, element }) => [
      name,
      outputs[name.replace('past_key_values', 'present')] ??
        Tensor.zeros(element, [rows.length, shape[1], 0, shape[3]]),
    ]);
    outputs = await run(file, {
      input_ids: table(start, (token) => token ?? 0),
      attention_mask: table(0, (token) => Number(token !== null)),
      position_ids: table(start, (_, earlier) => earlier.filter((token) => token !== null).length),
      ...Object.fromEntries(past),
      ...constants,
    });
    chunks(chunks(outputs['logits'].numbers(), VOCABULARY), end - start).forEach((scores, at) =>
      logits[at].push(...scores.filter((_, column) => rows[at][start + column] !== null)),
    );
  }
  return logits;
}

/** In dB, of the worst token. */
export function lowestSqnr(expected: number[][], actual: number[][]): number {
  const squares = (values: number[]) => sum(values.map((value) => value ** 2));
  return Math.min(
    ...expected.map(
      (scores, at) => 10 * Math.log10(squares(scores) / squares(scores.map((score, i) => score - actual[at][i]))),
    ),
  );
}

export const TOKENS = [17, 150, 3, 88, 41, 199, 62, 5, 120];
export const PROMPT = 6;
