/** From a config.json to an architecture. Where a setting is left out, each family has Transformers' default. */
import * as z from 'zod';
import { COUNT, POSITIVE, type Settings } from '../checkpoint/settings';
import type { Activation, Architecture, Modules } from './architecture';
import { readRope } from './rope';

type Family = (config: Settings) => Architecture;

/** By `model_type`. */
const FAMILIES = new Map<string, Family>(Object.entries({ llama, mistral, qwen2, qwen3, phi3, gpt2 }));

const ACTIVATIONS = new Map<string, Activation>([
  ['silu', 'silu'],
  ['swish', 'silu'],
  ['relu', 'relu'],
  ['gelu', 'gelu'],
  ['gelu_new', 'gelu-tanh'],
  ['gelu_fast', 'gelu-tanh'],
  ['gelu_pytorch_tanh', 'gelu-tanh'],
]);

/** Most settings that a family does not read are notes from training. Those with such names change what it computes. */
const CHANGES_THE_MODEL = /quantiz|compress|softcap|expert|rope|rotary|alibi|multiplier|clip_|qk_|cross_attention/;

export function readArchitecture(config: Settings): Architecture {
  const family =
    FAMILIES.get(config.required('model_type', z.string())) ??
    config.refuse('model_type', `is none of the families that build knows (${[...FAMILIES.keys()].join(', ')})`);
  const classes = config.optional('architectures', z.array(z.string()));
  if (classes?.some((name) => !/(ForCausalLM|LMHeadModel)$/.test(name)))
    config.refuse('architectures', 'is no model that generates text');
  const architecture = family(config);
  const unknown = config.unread.find((key) => CHANGES_THE_MODEL.test(key));
  return unknown ? config.refuse(unknown) : architecture;
}

function llama(config: Settings): Architecture {
  const [inAttention, mlp] = [config.flag('attention_bias'), config.flag('mlp_bias')];
  return {
    ...likeLlama(config, { family: 'Llama', genaiType: 'llama', contextLength: 2048 }),
    biases: { queryKeyValue: inAttention, attentionOutput: inAttention, mlp },
  };
}

function mistral(config: Settings): Architecture {
  return {
    ...likeLlama(config, { family: 'Mistral', genaiType: 'mistral', contextLength: 131_072, keyValueHeads: 8 }),
    windowOf: windows(config, usualWindow(config), 0),
  };
}

const QWEN = { contextLength: 32_768, tokenizerClass: 'Qwen2Tokenizer' };

function qwen2(config: Settings): Architecture {
  return {
    ...likeLlama(config, { family: 'Qwen2', genaiType: 'qwen2', ...QWEN }),
    biases: { queryKeyValue: true, attentionOutput: false, mlp: false },
    windowOf: qwenWindows(config),
  };
}

function qwen3(config: Settings): Architecture {
  const inAttention = config.flag('attention_bias');
  return {
    ...likeLlama(config, { family: 'Qwen3', genaiType: 'qwen3', ...QWEN, headSize: 128 }),
    biases: { queryKeyValue: inAttention, attentionOutput: inAttention, mlp: false },
    windowOf: qwenWindows(config),
    modules: { ...LLAMA_MODULES, headNorms: ['self_attn.q_norm', 'self_attn.k_norm'] },
  };
}

function phi3(config: Settings): Architecture {
  const scalings = new Map(['su', 'yarn'].map((name) => [name, 'longrope']));
  return {
    ...likeLlama(config, { family: 'Phi-3', genaiType: 'phi3', contextLength: 4096, epsilon: 1e-5, scalings }),
    windowOf: windows(config, config.optional('sliding_window', COUNT), 0),
    modules: { ...LLAMA_MODULES, queryKeyValue: ['self_attn.qkv_proj'], up: ['mlp.gate_up_proj'] },
  };
}

function gpt2(config: Settings): Architecture {
  const [hiddenSize, heads] = [config.required('n_embd', COUNT), config.required('n_head', COUNT)];
  if (hiddenSize % heads !== 0) config.refuse('n_head', 'does not divide "n_embd"');
  const headSize = hiddenSize / heads;
  const scale = config.flag('scale_attn_weights', true) ? headSize ** -0.5 : 1;
  const fadesWithDepth = config.flag('scale_attn_by_inverse_layer_idx');
  return {
    family: 'GPT-2',
    // Its type "gpt2" wants each layer's keys and values in one tensor.
    genaiType: 'decoder',
    tokenizerClass: 'GPT2Tokenizer',
    vocabularySize: config.required('vocab_size', COUNT),
    hiddenSize,
    intermediateSize: config.optional('n_inner', COUNT) ?? 4 * hiddenSize,
    layers: config.required('n_layer', COUNT),
    heads,
    keyValueHeads: heads,
    headSize,
    contextLength: config.optional('n_positions', COUNT) ?? 1024,
    norm: { kind: 'layer', epsilon: config.optional('layer_norm_epsilon', POSITIVE) ?? 1e-5 },
    activation: activationOf(config, 'activation_function', 'gelu_new'),
    isTied: config.flag('tie_word_embeddings', true),
    biases: { queryKeyValue: true, attentionOutput: true, mlp: true },
    hasInputsFirst: true,
    windowOf: () => undefined,
    scaleOf: (layer) => (fadesWithDepth ? scale / (layer + 1) : scale),
    modules: GPT2_MODULES,
  };
}

const LLAMA_MODULES: Modules = {
  root: 'model',
  tokens: 'embed_tokens',
  layers: 'layers',
  finalNorm: 'norm',
  attentionNorm: 'input_layernorm',
  queryKeyValue: ['self_attn.q_proj', 'self_attn.k_proj', 'self_attn.v_proj'],
  attentionOutput: 'self_attn.o_proj',
  mlpNorm: 'post_attention_layernorm',
  up: ['mlp.gate_proj', 'mlp.up_proj'],
  isGated: true,
  down: 'mlp.down_proj',
};

const GPT2_MODULES: Modules = {
  root: 'transformer',
  tokens: 'wte',
  positions: 'wpe',
  layers: 'h',
  finalNorm: 'ln_f',
  attentionNorm: 'ln_1',
  queryKeyValue: ['attn.c_attn'],
  attentionOutput: 'attn.c_proj',
  mlpNorm: 'ln_2',
  up: ['mlp.c_fc'],
  isGated: false,
  down: 'mlp.c_proj',
};

interface Defaults extends Pick<Architecture, 'family' | 'genaiType' | 'contextLength'> {
  tokenizerClass?: string;
  keyValueHeads?: number;
  headSize?: number;
  epsilon?: number;
  scalings?: ReadonlyMap<string, string>;
}

function likeLlama(config: Settings, usual: Defaults): Architecture {
  const [hiddenSize, heads] = [config.required('hidden_size', COUNT), config.required('num_attention_heads', COUNT)];
  const keyValueHeads = config.optional('num_key_value_heads', COUNT) ?? usual.keyValueHeads ?? heads;
  if (heads % keyValueHeads !== 0) config.refuse('num_key_value_heads', 'does not divide "num_attention_heads"');
  const headSize = config.optional('head_dim', COUNT) ?? usual.headSize ?? Math.floor(hiddenSize / heads);
  const contextLength = config.optional('max_position_embeddings', COUNT) ?? usual.contextLength;
  return {
    family: usual.family,
    genaiType: usual.genaiType,
    tokenizerClass: usual.tokenizerClass ?? 'LlamaTokenizer',
    vocabularySize: config.required('vocab_size', COUNT),
    hiddenSize,
    intermediateSize: config.required('intermediate_size', COUNT),
    layers: config.required('num_hidden_layers', COUNT),
    heads,
    keyValueHeads,
    headSize,
    contextLength,
    norm: { kind: 'rms', epsilon: config.optional('rms_norm_eps', POSITIVE) ?? usual.epsilon ?? 1e-6 },
    activation: activationOf(config, 'hidden_act', 'silu'),
    rope: readRope(config, { headSize, contextLength }, usual.scalings),
    isTied: config.flag('tie_word_embeddings'),
    biases: { queryKeyValue: false, attentionOutput: false, mlp: false },
    windowOf: () => undefined,
    scaleOf: () => headSize ** -0.5,
    modules: LLAMA_MODULES,
  };
}

function activationOf(config: Settings, key: string, usual: string): Activation {
  return ACTIVATIONS.get(config.optional(key, z.string()) ?? usual) ?? config.refuse(key);
}

/** A null means that there is none. */
function usualWindow(config: Settings): number | undefined {
  return config.has('sliding_window') ? config.optional('sliding_window', COUNT) : 4096;
}

function qwenWindows(config: Settings): Architecture['windowOf'] {
  const window = config.flag('use_sliding_window') ? usualWindow(config) : undefined;
  return windows(config, window, config.optional('max_window_layers', z.int()) ?? 28);
}

/** The layers from `first` on have the window, unless the configuration lists the type of each. */
function windows(config: Settings, window: number | undefined, first: number): Architecture['windowOf'] {
  const types = config.optional('layer_types', z.array(z.enum(['full_attention', 'sliding_attention'])));
  return (layer) => ((types ? types[layer] === 'sliding_attention' : layer >= first) ? window : undefined);
}
