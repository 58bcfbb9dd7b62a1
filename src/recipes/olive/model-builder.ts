/** Olive's ModelBuilder, which is a build step. Its input model is read as for a conversion. */
import * as z from 'zod';
import { buildJob } from '../../jobs/build/job';
import type { OlivePass } from './pass';
import { count, lacking, needless, nested, oneOf, typed, type Rules } from './rules';

const CUT = 'cut the model with an optimize step, with "inputs" or "outputs"';
const QUANTIZE = 'build it in fp32, and add an OnnxBlockWiseRtnQuantization pass';

/** Olive takes these beside the others, and in "extra_options". */
const EXTRA: Rules = {
  int4_block_size: count('blockSize'),
  int4_accuracy_level: lacking('activations are rounded to 8 bits, which is level 4', 4, '4', 'int8'),
  int4_is_symmetric: lacking(QUANTIZE, true),
  int4_op_types_to_quantize: needless('every product and the embedding table are quantized'),
  int4_nodes_to_exclude: lacking(QUANTIZE, []),
  int4_algo_config: needless('each block gets the range with the least error, and the head 8 bits'),
  use_qdq: lacking(QUANTIZE, false),
  exclude_embeds: lacking(CUT, false),
  exclude_lm_head: lacking(CUT, false),
  include_hidden_states: lacking(CUT, false),
  enable_cuda_graph: lacking('the graph works out its sizes at each step, so leave it out', false),
  enable_webgpu_graph: lacking('the graph works out its sizes at each step, so leave it out', false),
};

export const MODEL_BUILDER: OlivePass = {
  rules: {
    precision: oneOf(
      Object.fromEntries(['fp32', 'fp16', 'int8', 'int4'].map((precision) => [precision, { precision }])),
    ),
    metadata_only: lacking('genai_config.json is written together with the model', false),
    search: typed(
      z.record(z.string(), z.union([z.number(), z.boolean()])),
      'numbers, true or false by name',
      (all) => ({
        search: Object.entries(all).map(([name, value]) => `${name}=${value}`),
      }),
    ),
    ...EXTRA,
    extra_options: nested(EXTRA),
  },
  // Olive passes over the block size at other precisions.
  steps: ({ blockSize, ...options }) => [
    { job: buildJob, options: { ...options, ...(options.precision === 'int4' && blockSize && { blockSize }) } },
  ],
};
