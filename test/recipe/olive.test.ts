import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readRecipe } from '../../src/recipes/read-recipe';
import { readModel } from '../../src/onnx/read-model';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run as runModel } from '../support/run';
import { project, recipeProblems } from './support';

const olive = (passes, rest = {}) => ({
  input_model: { type: 'ONNXModel', model_path: 'model.onnx' },
  passes,
  ...rest,
});
const stepsOf = (config) => readRecipe(project(config).file).recipe.steps;
const problemsOf = (config) =>
  recipeProblems(project(config).file, JSON.stringify(config, undefined, 2)).map(({ message }) => message);

test('fixed shape, opset and fp16 run as Olive has them', async () => {
  const { run, at, folder } = project({
    input_model: { type: 'ONNXModel', config: { model_path: 'model.onnx' } },
    systems: {
      local_system: {
        type: 'LocalSystem',
        config: { accelerators: [{ device: 'cpu', execution_providers: ['CPUExecutionProvider'] }] },
      },
    },
    passes: {
      fixed: { type: 'DynamicToFixedShape', config: { dim_param: ['batch'], dim_value: [2] } },
      opset: { type: 'OnnxOpVersionConversion', config: { target_opset: 17 } },
      half: { type: 'OnnxFloatToFloat16', config: { keep_io_types: true, op_block_list: ['Resize'] } },
    },
    engine: {
      search_strategy: false,
      host: 'local_system',
      target: 'local_system',
      evaluate_input_model: false,
      log_severity_level: 0,
      clean_cache: true,
      cache_dir: 'cache',
      output_dir: 'models',
      output_name: 'small',
    },
  });
  const { report, outputModel } = await run();
  expect(outputModel).toBe(at('models/small.onnx'));
  expect(readdirSync(at('models'))).toEqual(['small.onnx']);
  expect(readdirSync(folder)).toHaveLength(4);
  const { graph, opset } = readModel(outputModel).model;
  expect([opset, graph.inputs[0].shape, graph.outputs[0].shape]).toEqual([17, [2, 64], [2, 64]]);
  expect([...graph.initializers].map(({ element }) => element)).toEqual(['float16', 'float16']);
  const feeds = { x: randomTensor([2, 64]) };
  expect(sqnr((await runModel(at('model.onnx'), feeds)).y, (await runModel(outputModel, feeds)).y)).toBeGreaterThan(55);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(55);
  expect(report.notes.join()).toContain('"cache_dir" is not needed');
});

test.each([
  [{ type: 'OnnxOpVersionConversion', target_opset: '15' }, { opset: 15 }],
  [{ type: 'OnnxModelOptimizer' }, { level: 'basic', argmaxInt32: true }],
  [
    { type: 'OrtTransformersOptimization', model_type: 'bert', optimization_options: { enable_gelu: false } },
    { transformers: true, skipFusions: ['gelu'] },
  ],
  [
    {
      type: 'OnnxQuantization',
      data_dir: 'data',
      calibrate_method: 'Entropy',
      extra_options: { DedicatedQDQPair: true },
    },
    { mode: 'int8', method: 'entropy', perChannel: false, activationType: 'int8', dedicatedPairs: true },
  ],
  [
    { type: 'onnxdynamicquantization', weight_type: 'QUInt8', op_types_to_quantize: ['MatMul', 'Conv', 'Linear'] },
    { mode: 'dynamic', weightType: 'uint8', includeOps: ['MatMul', 'Conv'] },
  ],
  [
    { type: 'OnnxStaticQuantization', data_dir: 'data', activation_type: 'QUInt16', prepare_qnn_config: true },
    { mode: 'int16', target: 'qnn' },
  ],
  [
    {
      type: 'IncQuantization',
      approach: 'weight_only',
      data_dir: 'data',
      weight_only_config: { bits: 4, group_size: 32, scheme: 'sym', algorithm: 'GPTQ' },
    },
    { mode: 'int4', algorithm: 'gptq', blockSize: 32, symmetricWeights: true, format: 'qoperator' },
  ],
  [
    { type: 'IncDynamicQuantization', reduce_range: true },
    { mode: 'dynamic', reduceRange: true },
  ],
  [
    { type: 'IncStaticQuantization', data_dir: 'data', calibration_sampling_size: [8] },
    { format: 'qoperator', maxSamples: 8 },
  ],
  [
    { type: 'VitisAIQuantization', data_dir: 'data', calibrate_method: 'NonOverflow' },
    { target: 'vitis', scaleRule: 'no-overflow' },
  ],
  [{ type: 'OnnxPeepholeOptimizer', cast_chain_elimination: true }, { level: 'basic' }],
  [
    { type: 'OnnxBlockWiseRtnQuantization', block_size: 32, is_symmetric: false, accuracy_level: 4 },
    { mode: 'int4', algorithm: 'rtn', blockSize: 32, symmetricWeights: false, format: 'qoperator' },
  ],
  [{ type: 'DynamicToFixedShape', input_dim: ['batch'], dim_value: [3] }, { dim: ['batch=3'] }],
  [
    { type: 'VitisAIQuantization', data_dir: 'data', quant_format: 'QOperator' },
    { target: 'vitis', format: 'qoperator' },
  ],
  [
    {
      type: 'OnnxStaticQuantization',
      data_dir: 'data',
      quant_preprocess: false,
      extra_options: {
        SmoothQuant: true,
        SmoothQuantAlpha: 0.7,
        TensorQuantOverrides: { w2: Array(64).fill({ axis: 1, quant_type: 'QInt16', rmax: 1 }) },
        QDQOpTypePerChannelSupportToAxis: { Conv: 0 },
      },
    },
    {
      prepare: false,
      smoothQuantAlpha: 0.7,
      tensorOverride: [`w2 axis=1 quant_type=QInt16 rmax=${Array(64).fill(1).join()}`],
    },
  ],
  [{ type: 'QNNPreprocess', fuse_layernorm: true }, { opset: 17 }],
  [{ type: 'OnnxFloatToFloat16', keep_io_types: 'DEFAULT_VALUE' }, { keepIoTypes: false }],
  [{ type: 'OrtMixedPrecision' }, { excludeOps: expect.arrayContaining(['Relu', 'Add']) }],
  [
    { type: 'DynamicToFixedShape', input_name: ['x'], input_shape: [[3, 64]] },
    { shape: ['x=3,64'], level: 'none' },
  ],
])('runs %j', async (pass, expected) => {
  const { report, exitCode } = await project(olive({ only: pass })).run({ verify: false });
  expect(report.steps.map((step) => step.report.options)).toMatchObject([expected]);
  expect(exitCode).toBe(0);
});

test('tuning, adapters, fp16 after fusing and a latency evaluator become their steps', () => {
  const steps = stepsOf(
    olive(
      [
        { type: 'OrtTransformersOptimization', float16: true, force_fp32_nodes: ['h'] },
        { type: 'ExtractAdapters', make_inputs: true },
        { type: 'OrtPerfTuning', data_config: 'dummy', providers_list: ['CPUExecutionProvider'], batch_size: 4 },
      ],
      {
        data_configs: [
          {
            name: 'dummy',
            type: 'DummyDataContainer',
            load_dataset_config: { input_names: ['x'], input_shapes: [[1, 64]] },
          },
        ],
        evaluator: {
          metrics: [{ name: 'speed', type: 'latency', sub_types: [{ name: 'avg' }], data_config: 'dummy' }],
        },
      },
    ),
  );
  expect(steps.map(({ job, options }) => [job.id, options])).toEqual([
    ['optimize', { transformers: true }],
    ['fp16', { excludeNodes: ['h'] }],
    ['optimize', { level: 'none', extractAdapters: 'inputs', packAdapters: true }],
    ['tune', { shape: ['x=1,64'], provider: 'cpu', batch: 4 }],
    ['bench', { shape: ['x=1,64'] }],
  ]);
});

test.each([
  [
    { providers_list: [['CUDAExecutionProvider', { device_id: 1, use_tf32: false }], 'CPUExecutionProvider'] },
    { providerOption: ['cuda.device_id=1', 'cuda.use_tf32=False'] },
  ],
  [
    { providers_list: 'DmlExecutionProvider', provider_options_list: { device_id: 2 } },
    { provider: 'directml', providerOption: ['device_id=2'] },
  ],
  [
    { providers_list: ['OpenVINOExecutionProvider', 'CPUExecutionProvider'], intra_thread_num_list: 3 },
    { provider: 'cpu', threads: 3 },
  ],
  [
    { execution_mode_list: 1, inter_thread_num_list: [2] },
    { executionMode: 'parallel', interOpThreads: 2 },
  ],
])('tunes with %j', (config, expected) => {
  const [{ job, options }] = stepsOf(olive([{ type: 'OrtSessionParamsTuning', ...config }]));
  expect([job.id, options]).toEqual(['tune', expected]);
});

test('TensorRT for RTX gets blocks behind DequantizeLinear, in the file that output_dir names', async () => {
  const target = { type: 'LocalSystem', accelerators: [{ execution_providers: ['NvTensorRTRTXExecutionProvider'] }] };
  const pass = { type: 'OnnxBlockWiseRtnQuantization', block_size: 64 };
  const { run, at } = project(olive({ pass }, { target, output_dir: 'out/rtx.onnx' }));
  const { report, outputModel } = await run({ verify: false });
  expect([outputModel, report.steps[0].report.options.target]).toEqual([at('out/rtx.onnx'), 'tensorrt']);
  expect(
    readModel(outputModel)
      .model.graph.nodeList()
      .map(({ op }) => op),
  ).toContain('DequantizeLinear');
});

test('only the last pass lays out data files, and only where it saves any', async () => {
  const filesOf = async (last) => {
    const first = { type: 'OnnxModelOptimizer', save_as_external_data: true, external_data_name: 'first.bin' };
    const { run, at } = project(olive([first, { type: 'OnnxFloatToFloat16', ...last }], { output_dir: 'out' }));
    await run({ verify: false });
    return readdirSync(at('out')).sort();
  };
  expect(await filesOf({ size_threshold: 1024, all_tensors_to_one_file: false })).toEqual(['model.onnx']);
  expect(await filesOf({ save_as_external_data: true, external_data_name: 'w.bin' })).toEqual(['model.onnx', 'w.bin']);
});

test('pre- and post-processing compute what their steps say', async () => {
  const pre = [
    { ReverseAxis: { axis: 2, dim_value: 3, name: 'BGR_to_RGB' } },
    { CenterCrop: { height: 1, width: 1 } },
    { ChannelsLastToChannelsFirst: {} },
    { ImageBytesToFloat: {} },
    {
      Normalize: {
        params: {
          normalization_values: [
            [0, 1],
            [0.5, 0.5],
            [1, 2],
          ],
        },
      },
    },
    { Unsqueeze: { axes: [0] } },
  ];
  const model = parseModel('opset 13; input x float[1,3,1,1]; y = Flatten(x); output y float[1,3]');
  const pass = { type: 'AppendPrePostProcessingOps', pre, post: [{ Softmax: {} }] };
  const { outputModel } = await project(olive({ pass }), model).run({ verify: false });
  const { y } = await runModel(outputModel, { x: Tensor.of('uint8', [1, 3, 3], [9, 9, 9, 0, 255, 51, 9, 9, 9]) });
  const powers = [0.2, 1, -0.5].map(Math.exp);
  const expected = powers.map((power) => power / powers.reduce((a, b) => a + b));
  y.numbers().forEach((value, index) => expect(value).toBeCloseTo(expected[index], 5));
});

test('SEARCHABLE_VALUES goes to the search', async () => {
  const pass = { type: 'OnnxDynamicQuantization', per_channel: 'SEARCHABLE_VALUES', reduce_range: 'SEARCHABLE_VALUES' };
  const { report, outputModel } = await project(olive({ pass })).run();
  const tried = report.steps[0].report.candidates.map(({ options }) => `${options.perChannel} ${options.reduceRange}`);
  expect(tried.sort()).toEqual(['false false', 'false true', 'true false', 'true true']);
  expect(readModel(outputModel).bytes).toBeLessThan(report.input.bytes / 2);
});

test('a search strategy searches what is left out, but not DEFAULT_VALUE, and not with disable_search', () => {
  const pass = { type: 'OnnxDynamicQuantization', config: { weight_type: 'DEFAULT_VALUE', reduce_range: true } };
  const engine = { search_strategy: { execution_order: 'joint', search_algorithm: 'tpe', max_time: 30 } };
  const [searched, fixed] = stepsOf(olive({ a: pass, b: { ...pass, disable_search: true } }, { engine }));
  expect(searched.options).toEqual({ budget: 30 });
  expect(searched.candidates.map(({ options }) => options)).toEqual(
    [true, false].map((perChannel) => ({ mode: 'dynamic', reduceRange: true, perChannel })),
  );
  expect([fixed.job.id, fixed.options]).toEqual([
    'quantize',
    { mode: 'dynamic', reduceRange: true, perChannel: false },
  ]);
});

test('passes run in the order of the text, or of their flow', () => {
  const text = (flows) => `{ "input_model": { "model_path": "." }, ${flows}
    "passes": { "2": { "type": "OnnxModelOptimizer" }, "1": [{ "type": "OrtMixedPrecision" }] } }`;
  expect(stepsOf(text('')).map(({ name }) => name)).toEqual(['2', '1']);
  expect(stepsOf(text('"pass_flows": [["1", "2"]],')).map(({ name }) => name)).toEqual(['1', '2']);
});

test.each([
  [{ type: 'OnnxConversion' }, /takes an HfModel or a PyTorchModel/],
  [{ type: 'OnnxMatMul4Quantizer' }, /no pass OnnxMatMul4Quantizer; use OnnxBlockWiseRtnQuantization/],
  [{ type: 'OnnxFloatToFloat61' }, /did you mean "OnnxFloatToFloat16"/],
  [{ type: 'OnnxStaticQuantization', dataloader_func: 'read' }, /"dataloader_func" needs "user_script"/],
  [{ type: 'OnnxStaticQuantization', dataloader_func: 'read', user_script: 'a.py' }, /a\.py does not exist/],
  [{ type: 'OnnxStaticQuantization' }, /needs sample data/],
  [{ type: 'OnnxQuantization', data_dir: 'data', tensor_quant_overrides: { x: [{ convert: {} }] } }, /no "convert"/],
  [{ type: 'OnnxDynamicQuantization', perchannel: true }, /no "perchannel".*did you mean "per_channel"/],
  [{ type: 'OnnxFloatToFloat16', max_finite_val: 100 }, /no "max_finite_val": 100/],
  [{ type: 'OrtPerfTuning', io_bind: true }, /no "io_bind": true/],
  [
    { type: 'AppendPrePostProcessingOps', post: [{ BertTokenizerQADecoder: {} }] },
    /no step BertTokenizerQADecoder; pick/,
  ],
  [{ type: 'DynamicToFixedShape', dim_param: ['batch'] }, /one "dim_value" for each/],
])('refuses %j', (pass, expected) => {
  expect(problemsOf(olive({ pass }))).toEqual([expect.stringMatching(expected)]);
});

test('refuses other models, other systems and accuracy metrics', () => {
  const config = olive([{ type: 'OnnxModelOptimizer' }], {
    input_model: { type: 'OpenVINOModel', model_path: 'model.onnx' },
    target: { type: 'AzureML' },
    evaluator: { metrics: [{ type: 'accuracy' }] },
  });
  expect(problemsOf(config)).toEqual(
    [/OpenVINOModel/, /AzureML/, /"maxDrop"/].map((text) => expect.stringMatching(text)),
  );
});
