/** The settings and tensors of small random checkpoints, as Transformers and PEFT save them. */
import { Tensor } from '../../src/ir/tensor';
import { randomTensor } from '../support/numbers';

export const [VOCABULARY, HIDDEN, INNER, LAYERS, HEADS] = [200, 64, 96, 2, 4];
const DTYPES = { float: 'F32', float16: 'F16', bfloat16: 'BF16', int8: 'I8' };

export type Tensors = Record<string, Tensor>;

export function safetensors(tensors: Tensors): Buffer {
  let end = 0;
  const entries = Object.entries(tensors).map(([name, { type, dims, byteLength }]) => [
    name,
    { dtype: DTYPES[type], shape: dims, data_offsets: [end, (end += byteLength)] },
  ]);
  const header = Buffer.from(JSON.stringify({ __metadata__: { format: 'pt' }, ...Object.fromEntries(entries) }));
  const length = Buffer.from(BigUint64Array.of(BigInt(header.length)).buffer);
  return Buffer.concat([length, header, ...Object.values(tensors).map((tensor) => tensor.bytes())]);
}

/** From shapes by name. The weights of norms lie around 1. */
export function randomTensors(shapes: Record<string, number[]>, type = 'float', seed = 0, scale = 0.15): Tensors {
  const entries = Object.entries(shapes).map(([name, dims], at) => {
    const mean = /(norm|ln_\w)\.weight$/.test(name) ? 1 : 0;
    return [name, Tensor.of(type, dims, randomTensor(dims, 1000 * seed + at, { mean, scale }).floats())];
  });
  return Object.fromEntries(entries);
}

export function configOf(family: string, settings = {}) {
  const sizes =
    family === 'gpt2'
      ? { n_embd: HIDDEN, n_inner: INNER, n_layer: LAYERS, n_head: HEADS, n_positions: 64 }
      : {
          hidden_size: HIDDEN,
          intermediate_size: INNER,
          num_hidden_layers: LAYERS,
          num_attention_heads: HEADS,
          num_key_value_heads: 2,
          max_position_embeddings: 64,
          rms_norm_eps: 1e-5,
        };
  return { model_type: family, vocab_size: VOCABULARY, eos_token_id: 2, ...sizes, ...settings };
}

export function shapesOf(config): Record<string, number[]> {
  const { model_type: family, head_dim: size = HIDDEN / HEADS } = config;
  const shapes = {};
  const add = (name: string, dims: number[], bias?: number) => {
    shapes[`${name}.weight`] = dims;
    if (bias) shapes[`${name}.bias`] = [bias];
  };
  const layers = Array.from({ length: LAYERS }, (_, layer) => layer);
  if (family === 'gpt2') {
    add('wte', [VOCABULARY, HIDDEN]);
    add('wpe', [config.n_positions, HIDDEN]);
    for (const name of ['ln_f', ...layers.flatMap((at) => [`h.${at}.ln_1`, `h.${at}.ln_2`])])
      add(name, [HIDDEN], HIDDEN);
    const products = {
      'attn.c_attn': [HIDDEN, 3 * HIDDEN],
      'attn.c_proj': [HIDDEN, HIDDEN],
      'mlp.c_fc': [HIDDEN, INNER],
      'mlp.c_proj': [INNER, HIDDEN],
    };
    for (const at of layers) for (const [name, dims] of Object.entries(products)) add(`h.${at}.${name}`, dims, dims[1]);
    return shapes;
  }
  add('model.embed_tokens', [VOCABULARY, HIDDEN]);
  add('model.norm', [HIDDEN]);
  if (!config.tie_word_embeddings) add('lm_head', [VOCABULARY, HIDDEN]);
  const [queries, keys] = [HEADS * size, 2 * size];
  const widths =
    family === 'phi3'
      ? { 'self_attn.qkv': queries + 2 * keys, 'mlp.gate_up': 2 * INNER }
      : { 'self_attn.q': queries, 'self_attn.k': keys, 'self_attn.v': keys, 'mlp.gate': INNER, 'mlp.up': INNER };
  for (const at of layers) {
    const product = (name: string, outputs: number, inputs = HIDDEN) => {
      const hasBias = name.startsWith('mlp')
        ? config.mlp_bias
        : config.attention_bias || (family === 'qwen2' && name !== 'self_attn.o');
      add(`model.layers.${at}.${name}_proj`, [outputs, inputs], hasBias && outputs);
    };
    for (const [name, width] of Object.entries(widths)) product(name, width);
    product('self_attn.o', HIDDEN, queries);
    product('mlp.down', HIDDEN, INNER);
    for (const name of ['input', 'post_attention']) add(`model.layers.${at}.${name}_layernorm`, [HIDDEN]);
    if (family === 'qwen3') for (const name of 'qk') add(`model.layers.${at}.self_attn.${name}_norm`, [size]);
  }
  return shapes;
}
