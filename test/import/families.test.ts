import path from 'node:path';
import { expect, test } from 'vitest';
import { job } from '../folders/support';
import { checkpointOf } from './checkpoints';
import { configOf, randomTensors, shapesOf } from './tensors';
import { builtLogits, lowestSqnr, PROMPT, referenceLogits, TOKENS, usualFrequencies, type Traits } from './reference';

const [SHORT, LONG] = [1.2, 3].map((growth) => Array.from({ length: 8 }, (_, pair) => 1 + pair * growth));
const scaled = (rope_type: string, settings = {}) => ({ rope_scaling: { rope_type, factor: 4, ...settings } });
const longRope = (pairs: number): [object, Traits] => [
  {
    original_max_position_embeddings: 7,
    rope_scaling: { type: 'su', short_factor: SHORT.slice(0, pairs), long_factor: LONG.slice(0, pairs) },
    partial_rotary_factor: pairs / 8,
  },
  {
    frequencies: (length) => usualFrequencies(pairs).map((usual, pair) => usual / (length > 7 ? LONG : SHORT)[pair]),
    gain: Math.sqrt(1 + Math.log(64 / 7) / Math.log(7)),
  },
];

/** As Transformers 4.57 gives them for the settings below. */
const LLAMA3 = [1, 0.127324, 0.025, 0.007905695, 0.0025, 0.0007905695, 0.00025, 7.905695e-5];
const YARN = [1, 0.2371708, 0.05, 0.007905695, 0.0025, 0.0007905695, 0.00025, 7.905695e-5];

const STORED = { mistral: 'bfloat16', qwen2: 'float16', phi3: 'bfloat16' };
const CASES: [name: string, family: string, settings: object, traits?: Traits][] = [
  ['Llama', 'llama', {}],
  ['a tied head and biases', 'llama', { tie_word_embeddings: true, attention_bias: true, mlp_bias: true }],
  ['linear scaling', 'llama', scaled('linear'), { frequencies: () => usualFrequencies(8).map((usual) => usual / 4) }],
  [
    'dynamic scaling, past the context',
    'llama',
    { ...scaled('dynamic'), max_position_embeddings: 7 },
    { frequencies: (length) => usualFrequencies(8, 10_000 * ((4 * Math.max(length, 7)) / 7 - 3) ** (16 / 14)) },
  ],
  [
    'llama3 scaling',
    'llama',
    scaled('llama3', { low_freq_factor: 1, high_freq_factor: 4, original_max_position_embeddings: 32 }),
    { frequencies: () => LLAMA3 },
  ],
  [
    'YaRN',
    'llama',
    scaled('yarn', { original_max_position_embeddings: 128 }),
    { frequencies: () => YARN, gain: 1.138629436 },
  ],
  [
    'the settings of Transformers 5',
    'llama',
    { rope_parameters: { rope_type: 'default', rope_theta: 500 } },
    { frequencies: () => usualFrequencies(8, 500) },
  ],
  ['Mistral', 'mistral', { sliding_window: 3 }, { windows: [3, 3] }],
  ['heads that the fused attention does not take', 'mistral', { sliding_window: 3, head_dim: 12 }, { windows: [3, 3] }],
  ['Qwen2', 'qwen2', { use_sliding_window: true, sliding_window: 4, max_window_layers: 1 }, { windows: [Infinity, 4] }],
  ['Qwen3', 'qwen3', { head_dim: 32, sliding_window: 2 }],
  ['Phi-3', 'phi3', ...longRope(8)],
  ['half of each head turned', 'phi3', ...longRope(4)],
  ['GPT-2', 'gpt2', {}],
];

test.each(CASES)(
  '%s gives the logits of a plain forward pass to 70 dB, also padded and from its caches',
  async (_, family, settings, traits = {}) => {
    const config = configOf(family, settings);
    const tensors = randomTensors(shapesOf(config), STORED[family]);
    const { outputFolder } = await job('build', { model: checkpointOf(config, tensors), verify: false });
    const file = path.join(outputFolder, 'model.onnx');
    const [padding, short] = [[null, null], TOKENS.slice(2)];
    const rows = [TOKENS, [...padding, ...short]];
    // In standard operators, as in PyTorch, padding within a text counts towards a window.
    if (!traits.windows) rows.push([...short.slice(0, 4), ...padding, ...short.slice(4)]);
    const [whole, ...padded] = await builtLogits(file, rows, PROMPT);
    expect(lowestSqnr(referenceLogits(tensors, TOKENS, PROMPT, traits), whole)).toBeGreaterThan(70);
    // The longest text of a batch decides the scaling.
    const inBatch = { ...traits, frequencies: traits.frequencies && ((length) => traits.frequencies(length + 2)) };
    const expected = referenceLogits(tensors, short, PROMPT - 2, inBatch);
    for (const logits of padded) expect(lowestSqnr(expected, logits)).toBeGreaterThan(70);
  },
);
