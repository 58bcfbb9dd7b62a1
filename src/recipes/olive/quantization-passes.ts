import * as z from 'zod';
import { InputError } from '../../protocol/errors';
import { appliesTo } from '../../protocol/job-page';
import type { OptionValues } from '../../protocol/jobs';
import { quantizeJob } from '../../jobs/quantize/job';
import { DATA, SAVE_SAMPLES } from './data';
import { EXTERNAL_DATA, withRealOps, type OlivePass, type StepDraft } from './pass';
import {
  flag,
  lacking,
  names,
  needless,
  nested,
  oneOf,
  operatorTypes,
  SEARCHED,
  typed,
  type Rule,
  type Rules,
} from './rules';
import { TENSOR_OVERRIDES } from './tensor-overrides';

const INTEGER_TYPES = ['Int8', 'UInt8', 'Int16', 'UInt16'];
const GOAL = 'use a quantize step with "minSqnr" or "maxDrop"';

/** Olive wrote QInt8 at first, and later int8. */
function integerType(ours: string, defaults?: Parameters<typeof oneOf>[1]): Rule {
  const spellings = INTEGER_TYPES.flatMap((type) => [`Q${type}`, type.toLowerCase()]);
  const table = spellings.map((name) => [name, { [ours]: name.replace('Q', '').toLowerCase() }] as const);
  return oneOf(Object.fromEntries(table), defaults);
}

const formatRule = (fallback: string, other: string): Rule =>
  oneOf({ QDQ: { format: 'qdq' }, QOperator: { format: 'qoperator' } }, { fallback, choices: [fallback, other] });

const blockSizeRule = (defaults?: Parameters<typeof oneOf>[1]): Rule =>
  oneOf(Object.fromEntries([16, 32, 64, 128, 256].map((blockSize) => [blockSize, { blockSize }])), defaults);

const SMOOTHING_STRENGTH = typed(z.number().min(0).max(1), 'a number from 0 to 1', (alpha) => ({
  smoothQuantAlpha: alpha,
}));

const SELECTION: Rules = {
  op_types_to_quantize: operatorTypes('includeOps'),
  op_types_to_exclude: operatorTypes('excludeOps'),
  nodes_to_quantize: names('includeNodes'),
  nodes_to_exclude: names('excludeNodes'),
  per_channel: flag('perChannel', { fallback: false, ...SEARCHED }),
  quant_preprocess: flag('prepare'),
};

/** ONNX Runtime's `extra_options`. Olive takes several of them at the top of a pass too. */
const EXTRA_OPTIONS: Rules = {
  ActivationSymmetric: flag('symmetricActivations'),
  WeightSymmetric: flag('symmetricWeights'),
  EnableSubgraph: flag('subgraphs'),
  ForceQuantizeNoInputCheck: flag('forceDataMovement'),
  MatMulConstBOnly: typed(z.boolean(), 'true or false', (only) => ({ activationMatmuls: !only })),
  AddQDQPairToWeight: flag('floatWeights'),
  DedicatedQDQPair: flag('dedicatedPairs'),
  OpTypesToExcludeOutputQuantization: operatorTypes('floatOutputs'),
  QDQOpTypePerChannelSupportToAxis: typed(z.record(z.string(), z.int()), 'an axis for each operator type', (axes) => ({
    channelAxis: Object.entries(axes).map(([op, axis]) => `${op}=${axis}`),
  })),
  CalibTensorRangeSymmetric: flag('symmetricRange'),
  CalibMovingAverage: flag('movingAverage'),
  CalibPercentile: typed(z.number().gt(50).max(100), 'a number above 50, up to 100', (percentile) => ({ percentile })),
  CalibMaxIntermediateOutputs: needless('calibration never keeps activations'),
  SmoothQuant: flag('smoothQuant'),
  SmoothQuantAlpha: SMOOTHING_STRENGTH,
  SmoothQuantFolding: flag('smoothQuantFolding'),
  TensorQuantOverrides: TENSOR_OVERRIDES,
  'extra.Sigmoid.nnapi': lacking('add Sigmoid to "op_types_to_exclude"', false),
};

const COMMON: Rules = {
  ...SELECTION,
  ...EXTRA_OPTIONS,
  ...EXTERNAL_DATA,
  weight_type: integerType('weightType', { choices: ['QInt8', 'QUInt8'] }),
  precision: integerType('weightType'),
  reduce_range: flag('reduceRange', { choices: [false, true] }),
  activation_symmetric: flag('symmetricActivations'),
  weight_symmetric: flag('symmetricWeights'),
  extra_options: nested(EXTRA_OPTIONS),
};

const STATIC: Rules = {
  ...DATA,
  calibrate_method: oneOf(
    { MinMax: { method: 'minmax' }, Entropy: { method: 'entropy' }, Percentile: { method: 'percentile' } },
    { fallback: 'MinMax', choices: ['MinMax', 'Entropy', 'Percentile'] },
  ),
  quant_format: formatRule('QDQ', 'QOperator'),
  activation_type: integerType('activationType', { fallback: 'QInt8', choices: ['QUInt8', 'QInt8'] }),
  prepare_qnn_config: oneOf({ true: { target: 'qnn' }, false: {} }),
  prepare_qdq_config: needless('Q/DQ pairs are always placed for the target'),
  calibration_providers: lacking('calibration runs on the CPU, so leave it out', ['CPUExecutionProvider']),
  min_real_range: lacking('every scale is positive anyway, so leave it out'),
  tensor_quant_overrides: TENSOR_OVERRIDES,
};

const MODES = { static: { mode: 'int8' }, dynamic: { mode: 'dynamic' }, weight_only: { mode: 'int4' } };

function modeRule(...modes: (keyof typeof MODES)[]): Rule {
  const table = Object.fromEntries(modes.map((mode) => [mode, MODES[mode]]));
  return oneOf(table, { fallback: modes[0], choices: modes.length > 1 ? modes : undefined });
}

const INC: Rules = {
  ...EXTERNAL_DATA,
  reduce_range: COMMON.reduce_range!,
  device: lacking('use a quantize step with a "target"', 'cpu'),
  backend: lacking('use a quantize step with a "target"', 'default'),
  domain: needless('choices follow from measured error'),
  workspace: needless('temporary files are kept beside the output, and removed'),
  recipes: nested({
    smooth_quant: flag('smoothQuant'),
    smooth_quant_args: nested({ alpha: SMOOTHING_STRENGTH, folding: flag('smoothQuantFolding') }),
  }),
  quant_level: lacking(GOAL, 'auto'),
  tuning_criterion: lacking('use a search step with a "budget"', {}),
  metric: lacking(GOAL),
  excluded_precisions: lacking('use a quantize step with the "mode" that you want', [], ['bf16']),
  op_type_dict: lacking('use a quantize step with "excludeOps"', {}),
  weight_only_config: nested({
    bits: oneOf({ 4: { bits: 4 }, 8: { bits: 8 } }),
    group_size: blockSizeRule(),
    scheme: oneOf({ asym: { zeroPoints: true }, sym: { zeroPoints: false } }),
    algorithm: oneOf({ RTN: { algorithm: 'rtn' }, GPTQ: { algorithm: 'gptq' }, AWQ: { algorithm: 'awq-lite' } }),
  }),
};

const INC_STATIC: Rules = {
  ...DATA,
  quant_format: formatRule('QOperator', 'QDQ'),
  calibration_sampling_size: typed(z.union([z.int().min(1), z.tuple([z.int().min(1)])]), 'one number', (size) => ({
    maxSamples: [size].flat()[0],
  })),
  diagnosis: lacking('add a compare step, which ranks the layers by their error', false),
};

const VITIS: Rules = {
  ...SELECTION,
  ...DATA,
  ...EXTRA_OPTIONS,
  ...EXTERNAL_DATA,
  quant_mode: oneOf({ static: { mode: 'int8', target: 'vitis' } }, { fallback: 'static' }),
  weight_type: integerType('weightType'),
  activation_type: integerType('activationType', { fallback: 'QUInt8', choices: ['QUInt8', 'QInt8'] }),
  calibrate_method: oneOf(
    { MinMSE: { scaleRule: 'least-error' }, NonOverflow: { scaleRule: 'no-overflow' } },
    { choices: ['MinMSE', 'NonOverflow'] },
  ),
  quant_format: oneOf({ QDQ: { format: 'qdq' }, QOperator: { format: 'qoperator' } }),
  input_nodes: lacking('name the nodes before them in "nodes_to_exclude"', []),
  output_nodes: lacking('name the nodes after them in "nodes_to_exclude"', []),
  optimize_model: flag('prepare'),
  need_layer_fusing: needless('a Relu or Clip always goes into the range of the layer before it'),
  enable_dpu: lacking(
    "the vitis target has power-of-two scales but not the DPU's other limits, so leave it out",
    false,
  ),
  use_external_data_format: flag('externalData'),
  extra_options: nested(EXTRA_OPTIONS),
};

function quantizeSteps({ zeroPoints = true, ...given }: OptionValues): StepDraft[] {
  const wide = [given.activationType, given.weightType].some((type) => String(type).endsWith('16'));
  const options: OptionValues =
    given.mode === 'int4'
      ? { algorithm: 'rtn', blockSize: 32, symmetricWeights: !zeroPoints, ...given }
      : { ...given, mode: given.mode === 'int8' && wide ? 'int16' : given.mode };
  if (/^int(8|16)$/.test(String(options.mode)) && !options.data && !options.randomData)
    throw new InputError(`Static quantization needs sample data; ${SAVE_SAMPLES}.`);
  // ONNX Runtime smooths only where it calibrates, and reads the strength only where it smooths.
  if (!options.smoothQuant || options.mode === 'dynamic' || options.mode === 'int4') {
    for (const key of ['smoothQuantAlpha', 'smoothQuantFolding']) delete options[key];
    if (options.smoothQuant) delete options.smoothQuant;
  }
  // As in Olive, a pass for several modes has options that count in only some of them.
  const fields = quantizeJob.fields.filter((field) => field.key in options && appliesTo(field, options));
  const kept = fields.filter(({ key }) => key !== 'format' || options.mode !== 'dynamic');
  return [
    {
      job: quantizeJob,
      options: Object.fromEntries(kept.map(({ key }) => [key, options[key]])),
      adapt: withRealOps,
    },
  ];
}

const blockwise: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    bits: oneOf({ 4: { bits: 4 }, 8: { bits: 8 } }),
    block_size: blockSizeRule({ fallback: 128 }),
    is_symmetric: oneOf({ true: { zeroPoints: false }, false: { zeroPoints: true } }, { fallback: true }),
    axis: needless('blocks run along the axis that a layer sums'),
    accuracy_level: needless('the fast kernel is used, and the result is measured with it'),
    nodes_to_include: names('includeNodes'),
    nodes_to_exclude: names('excludeNodes'),
  },
  // Only ONNX Runtime's own providers have MatMulNBits.
  steps: (options, { target }) => quantizeSteps({ ...options, mode: 'int4', format: target ? 'qdq' : 'qoperator' }),
};

const quantization = (rules: Rules): OlivePass => ({ rules, steps: quantizeSteps });

export const QUANTIZATION_PASSES: Record<string, OlivePass> = {
  OnnxQuantization: quantization({ quant_mode: modeRule('static', 'dynamic'), ...COMMON, ...STATIC }),
  OnnxDynamicQuantization: quantization({ quant_mode: modeRule('dynamic'), ...COMMON }),
  OnnxStaticQuantization: quantization({ quant_mode: modeRule('static'), ...COMMON, ...STATIC }),
  IncQuantization: quantization({ approach: modeRule('static', 'dynamic', 'weight_only'), ...INC, ...INC_STATIC }),
  IncDynamicQuantization: quantization({ approach: modeRule('dynamic'), ...INC }),
  IncStaticQuantization: quantization({
    approach: { ...modeRule('static', 'weight_only'), choices: undefined },
    ...INC,
    ...INC_STATIC,
  }),
  OnnxBlockWiseRtnQuantization: blockwise,
  VitisAIQuantization: quantization(VITIS),
};
