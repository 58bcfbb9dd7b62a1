import * as z from 'zod';
import type { Value } from '../../ir/value';
import { externalDataOptions } from '../../jobs/external-data-options';
import { NEWEST_OPSET_IN_RUNTIME } from '../../measure/newest-opset';
import { InputError } from '../../protocol/errors';
import { convertOpsetJob } from '../../jobs/convert-opset/job';
import { fp16Job } from '../../jobs/half/job';
import { optimizeJob } from '../../jobs/optimize/job';
import { INPUT_SHAPES, withShapes } from './data';
import { EXTERNAL_DATA, listOf, withRealOps, type OlivePass } from './pass';
import { count, flag, lacking, names, needless, nested, oneOf, operatorTypes, typed, type Rule } from './rules';
import { TUNING_PASS } from './tuning-pass';

const LAYER_NORM_OPSET = 17;
const FROM_GRAPH = needless('it is read from the graph');
const RANGES_ARE_MEASURED = 'nodes whose values do not fit stay in fp32, so leave it out';
/** The fusions go by the graph, so these only say that it has layers which they know. */
const MODEL_TYPES = 'bert bert_tf bert_keras roberta camembert distilbert tnlr vit gpt2 gpt2_tf bart'.split(' ');

const fusion = (name: string): Rule => oneOf({ true: {}, false: { skipFusions: [name] } });

const transformers: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    model_type: oneOf(
      Object.fromEntries(MODEL_TYPES.map((type) => [type, {}])),
      {},
      ', or use an optimize step with "level": "extended"',
    ),
    num_heads: FROM_GRAPH,
    num_key_value_heads: FROM_GRAPH,
    hidden_size: FROM_GRAPH,
    optimization_options: nested({
      enable_attention: fusion('attention'),
      enable_embed_layer_norm: fusion('embed-layer-norm'),
      enable_skip_layer_norm: fusion('skip-layer-norm'),
      enable_bias_gelu: fusion('bias-gelu'),
      enable_gelu: fusion('gelu'),
      enable_layer_norm: lacking('turn off "enable_skip_layer_norm" and "enable_embed_layer_norm"', true),
      enable_bias_skip_layer_norm: lacking('turn off "enable_skip_layer_norm"', true),
      enable_gelu_approximation: lacking('Gelu is fused exactly, so leave it out', false),
      use_multi_head_attention: needless('attention becomes MultiHeadAttention wherever Attention does not fit'),
      enable_shape_inference: needless('shapes are always inferred'),
    }),
    opt_level: oneOf({ 0: {}, 1: {}, 2: { level: 'extended' }, 99: { level: 'all' } }),
    only_onnxruntime: oneOf({ true: { transformers: false }, false: {} }),
    use_gpu: needless('the fused operators run on the CPU and on GPUs alike'),
    float16: flag('float16'),
    keep_io_types: flag('keepIoTypes'),
    force_fp32_ops: operatorTypes('excludeOps'),
    force_fp32_nodes: names('excludeNodes'),
    force_fp16_inputs: lacking('inputs follow their node, so leave it out', {}),
    use_gqa: lacking('attention becomes Attention or MultiHeadAttention, so leave it out', false),
    input_int32: lacking('inputs keep their types, so export the model with int32 ones', false),
  },
  steps({ float16, keepIoTypes, excludeOps, excludeNodes, ...options }) {
    const files = Object.entries(options).filter(([key]) => key in externalDataOptions);
    const half = { keepIoTypes, excludeOps, excludeNodes, ...Object.fromEntries(files) };
    return [
      { job: optimizeJob, options: { transformers: true, ...options } },
      ...(float16 ? [{ job: fp16Job, options: half, adapt: withRealOps }] : []),
    ];
  },
};

const qnnPreprocess: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    fuse_layernorm: oneOf({ true: { opset: LAYER_NORM_OPSET }, false: {} }),
    inputs_to_make_channel_last: names('pre'),
    outputs_to_make_channel_last: names('post'),
  },
  steps: (options) => [
    {
      job: optimizeJob,
      options,
      adapt(given, { graph, opset }) {
        const turn = (key: 'pre' | 'post', values: readonly Value[]): string[] | undefined => {
          const steps = listOf(given[key]).map((name) => {
            const rank = values.find((value) => value.name === name)?.shape?.length ?? 4;
            const spatial = 'defhw'.slice(-Math.max(1, rank - 2));
            const layouts = [`n${spatial}c`, `nc${spatial}`];
            return `${name}=layout:${(key === 'pre' ? layouts : layouts.reverse()).join()}`;
          });
          return steps.length > 0 ? steps : undefined;
        };
        const raised = Number(given.opset) > opset ? given.opset : undefined;
        return { ...given, opset: raised, pre: turn('pre', graph.inputs), post: turn('post', graph.outputs) };
      },
    },
  ],
};

const fixedShape: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    dim_param: names('dimNames'),
    // Olive's manual calls it so.
    input_dim: names('dimNames'),
    dim_value: typed(z.array(z.int().min(0)), 'a list of sizes', (sizes) => ({ dimSizes: sizes.map(String) })),
    input_name: INPUT_SHAPES.input_names!,
    input_shape: INPUT_SHAPES.input_shapes!,
  },
  steps({ dimNames, dimSizes, ...rest }) {
    const [dims, sizes, options] = [listOf(dimNames), listOf(dimSizes), withShapes(rest)];
    if (dims.length !== sizes.length) throw new InputError('Give one "dim_value" for each "dim_param".');
    if (dims.length === 0 && !options.shape)
      throw new InputError('Give "dim_param" with "dim_value", or "input_name" with "input_shape".');
    const dim = dims.length > 0 ? dims.map((name, index) => `${name}=${sizes[index]}`) : undefined;
    return [{ job: optimizeJob, options: { ...options, level: 'none', dim } }];
  },
};

const halfSteps: OlivePass['steps'] = (options) => [{ job: fp16Job, options, adapt: withRealOps }];

export const GRAPH_PASSES: Record<string, OlivePass> = {
  OnnxOpVersionConversion: {
    rules: { ...EXTERNAL_DATA, target_opset: count('opset', { fallback: NEWEST_OPSET_IN_RUNTIME }) },
    steps: (options) => [{ job: convertOpsetJob, options }],
  },
  OnnxModelOptimizer: {
    rules: EXTERNAL_DATA,
    steps: (options) => [{ job: optimizeJob, options: { ...options, argmaxInt32: true } }],
  },
  OnnxPeepholeOptimizer: {
    rules: {
      ...EXTERNAL_DATA,
      onnxscript_optimize: flag('folds', { fallback: true }),
      onnxoptimizer_optimize: flag('fuses', { fallback: true }),
      fuse_reshape_operations: flag('joinsReshapes', { fallback: true }),
      cast_chain_elimination: flag('dropsCasts'),
      fix_com_microsoft_opset: needless('ONNX Runtime loads its own operators without that import'),
    },
    steps: ({ folds, fuses, joinsReshapes, dropsCasts, ...options }) => [
      {
        job: optimizeJob,
        options: { ...options, level: folds || fuses || joinsReshapes || dropsCasts ? 'basic' : 'none' },
      },
    ],
  },
  OrtTransformersOptimization: transformers,
  QNNPreprocess: qnnPreprocess,
  OrtPerfTuning: TUNING_PASS,
  OrtSessionParamsTuning: TUNING_PASS,
  OnnxFloatToFloat16: {
    rules: {
      ...EXTERNAL_DATA,
      keep_io_types: flag('keepIoTypes', { fallback: false }),
      op_block_list: operatorTypes('excludeOps'),
      node_block_list: names('excludeNodes'),
      op_include_list: lacking('list the other types in "op_block_list"', []),
      node_include_list: lacking('list the other nodes in "node_block_list"', []),
      min_positive_val: lacking(RANGES_ARE_MEASURED, 1e-7),
      max_finite_val: lacking(RANGES_ARE_MEASURED, 1e4),
      use_symbolic_shape_infer: needless('types are always inferred'),
      disable_shape_infer: needless('types are always inferred'),
    },
    steps: halfSteps,
  },
  OrtMixedPrecision: {
    rules: {
      ...EXTERNAL_DATA,
      op_block_list: operatorTypes('excludeOps', {
        fallback: ['SimplifiedLayerNormalization', 'SkipSimplifiedLayerNormalization', 'Relu', 'Add'],
      }),
      atol: lacking('use an fp16 step with "minSqnr"', 1e-6),
    },
    steps: halfSteps,
  },
  DynamicToFixedShape: fixedShape,
  ExtractAdapters: {
    rules: {
      ...EXTERNAL_DATA,
      make_inputs: oneOf(
        { true: { extractAdapters: 'inputs' }, false: { extractAdapters: 'initializers' } },
        { fallback: false },
      ),
      pack_inputs: flag('packAdapters', { fallback: true }),
      adapter_type: lacking('only LoRA adapters are found', 'lora'),
      save_format: lacking('adapters are saved as .npz, so use "numpy"', 'numpy'),
      dynamic_lora_r: lacking('adapter inputs keep their rank, so leave it out', false),
      optional_inputs: lacking('with "make_inputs": false the model runs without being given adapters', false),
    },
    steps: ({ packAdapters, ...options }) => [
      {
        job: optimizeJob,
        options: { ...options, level: 'none', packAdapters: packAdapters && options.extractAdapters === 'inputs' },
      },
    ],
  },
};
