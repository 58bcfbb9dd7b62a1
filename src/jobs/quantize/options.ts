import * as z from 'zod';
import { METHOD_NAMES } from '../../quantize/plan/method-names';
import { opsetOptions } from '../common-options';
import { option, textList } from '../options';
import { ALIAS_NAMES, BLOCKED_MODES } from './block-options';

const STATIC = { key: 'mode', values: ['auto', 'int8', 'int16', 'fp8'] };
const LINEAR = { key: 'mode', values: ['dynamic', ...STATIC.values] };

export const precisionOptions = {
  mode: option(z.enum(['auto', 'dynamic', 'int8', 'int16', 'fp8', ...BLOCKED_MODES]).optional(), {
    label: 'Mode',
    help: 'What to quantize, and to which precision.',
    automatic: 'auto with sample data, else dynamic',
    choiceHelp: {
      auto: 'For each layer, the 8-bit scheme that is best on the CPU, by error against time.',
      dynamic: 'int8 weights; activations are scaled as the model runs. Needs no data.',
      int8: 'int8 weights and activations, with ranges from sample data.',
      int16: 'int8 weights and 16-bit activations, as NPUs run them.',
      fp8: '8-bit floats for weights and activations, as recent GPUs run them.',
      int4: '4-bit weights in blocks, for language models.',
      nvfp4: "NVIDIA's 4-bit floats in blocks of 16.",
    },
    aliases: ALIAS_NAMES,
    group: 'Precision',
  }),
  target: option(z.enum(['cpu', 'web', 'tensorrt', 'qnn', 'vitis']).optional(), {
    label: 'Target',
    help: 'The hardware that will run the model, which decides types and placement.',
    automatic: 'cpu',
    question: 'Where will it run?',
    answers: { cpu: 'CPU', web: 'Browser', tensorrt: 'NVIDIA GPU', qnn: 'Qualcomm NPU', vitis: 'AMD NPU' },
    choiceHelp: {
      cpu: "Servers, laptops and phones, through ONNX Runtime's CPU provider.",
      web: 'Browsers, through the WebAssembly build of onnxruntime-web.',
      tensorrt: 'NVIDIA GPUs, through TensorRT.',
      qnn: 'Qualcomm NPUs: every operator quantized.',
      vitis: 'AMD NPUs: power-of-two scales.',
    },
    group: 'Precision',
  }),
  format: option(z.enum(['qdq', 'qoperator']).optional(), {
    label: 'Format',
    help: 'How the quantized model is written.',
    automatic: 'qdq, but with a MatMul and its bias as one operator on cpu',
    choiceHelp: {
      qdq: 'Q/DQ pairs around ordinary operators.',
      qoperator: 'Integer operators such as QLinearConv and MatMulNBits.',
    },
    group: 'Precision',
  }),
  activationType: option(z.enum(['uint8', 'int8', 'uint16', 'int16']).optional(), {
    label: 'Activation type',
    help: 'The integer type of activations.',
    automatic: 'by mode and target',
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['auto', 'int8', 'int16'] },
  }),
  weightType: option(z.enum(['int8', 'uint8', 'int16', 'uint16']).optional(), {
    label: 'Weight type',
    help: 'The integer type of weights.',
    automatic: 'int8',
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['auto', 'dynamic', 'int8', 'int16'] },
  }),
  fp8Type: option(z.enum(['e4m3', 'e5m2']).optional(), {
    label: 'FP8 type',
    help: 'The 8-bit float format.',
    automatic: 'e4m3',
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['fp8'] },
  }),
  symmetricActivations: option(z.boolean().optional(), {
    label: 'Symmetric activations',
    help: 'Put the zero point of activations in the middle of their type.',
    helpWhenOff: 'Fit the zero point of activations to their range.',
    automatic: 'by target',
    group: 'Precision',
    appliesWhen: STATIC,
  }),
  symmetricWeights: option(z.boolean().optional(), {
    label: 'Symmetric weights',
    help: 'Put the zero point of weights in the middle of their type.',
    helpWhenOff: 'Fit the zero point of weights to their range.',
    automatic: 'on for signed types',
    group: 'Precision',
  }),
  perChannel: option(z.boolean().optional(), {
    label: 'Per-channel weights',
    help: 'Give each output channel of a weight its own scale.',
    helpWhenOff: 'Give each weight a single scale.',
    automatic: 'on, except for vitis',
    group: 'Precision',
    appliesWhen: LINEAR,
  }),
  channelAxis: option(textList(), {
    label: 'Channel axis',
    help: "The weight's channel axis for an operator type, such as MatMul=0.",
    placeholder: 'op=axis',
    group: 'Precision',
    appliesWhen: STATIC,
  }),
  tensorOverride: option(textList(), {
    label: 'Tensor overrides',
    help: 'How to quantize one tensor, as in "NAME quant_type=uint16 rmin=0 rmax=6". Also: symmetric, reduce_range, scale, zero_point, axis.',
    placeholder: 'settings',
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['auto', 'int8', 'int16'] },
  }),
  reduceRange: option(z.boolean().default(false), {
    label: 'Reduce range',
    help: 'Use 7 bits for the weights of integer kernels.',
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['auto', 'dynamic', 'int8'] },
  }),
  allowSaturation: option(z.boolean().default(false), {
    label: 'Allow saturation',
    help: "Give int8 weights their full range and round them to nearest, as ONNX Runtime's quantizer does. Results can then be wrong on x86 processors without VNNI.",
    group: 'Precision',
    appliesWhen: { key: 'mode', values: ['auto', 'dynamic', 'int8'] },
  }),
  floatType: option(z.enum(['fp32', 'fp16', 'bf16']).optional(), {
    label: 'Float type',
    help: 'Also convert what stays in fp32 to 16 bits, scales included. fp32 converts nothing.',
    automatic: 'as in the model',
    group: 'Precision',
  }),
  ...opsetOptions,
};

export const priorityOptions = {
  priority: option(z.enum(['speed', 'accuracy', 'size']).optional(), {
    label: 'Priority',
    help: 'What matters most. It chooses the mode for the model and the target.',
    automatic: 'speed',
    question: 'What matters most?',
    answers: { speed: 'Speed', accuracy: 'Accuracy', size: 'Size' },
    choiceHelp: {
      speed: 'Faster and smaller, with little loss of accuracy.',
      accuracy: 'Smaller, and closer to the original, but hardly faster.',
      size: 'As small as the model and the hardware allow, with more loss of accuracy.',
    },
    group: 'Precision',
    appliesWhen: { key: 'mode', values: [] },
  }),
};

export const calibrationOptions = {
  method: option(z.enum(METHOD_NAMES).optional(), {
    label: 'Range method',
    help: 'How the range of an activation follows from its calibration.',
    automatic: 'by measured error; minmax without refinement',
    choiceHelp: {
      minmax: 'Everything that was seen.',
      percentile: 'All but the rarest large values.',
      entropy: 'The least loss of information (KL divergence).',
      mse: 'The least squared error.',
    },
    group: 'Calibration',
    appliesWhen: STATIC,
  }),
  percentile: option(z.number().gt(50).max(100).optional(), {
    label: 'Percentile',
    help: 'The share of values, in percent, that the percentile method keeps.',
    automatic: '99.999',
    group: 'Calibration',
    appliesWhen: { key: 'method', values: ['percentile'] },
  }),
  movingAverage: option(z.boolean().default(false), {
    label: 'Moving average',
    help: "With minmax, average each sample's extremes in place of taking the widest.",
    group: 'Calibration',
    appliesWhen: { key: 'method', values: ['minmax'] },
  }),
  symmetricRange: option(z.boolean().default(false), {
    label: 'Symmetric range',
    help: 'Widen each calibrated range to be the same on both sides of zero.',
    group: 'Calibration',
    appliesWhen: STATIC,
  }),
  nodeMethod: option(textList(), {
    label: 'Range method by node',
    help: 'Another range method around some nodes, such as "*/attn/*=percentile".',
    placeholder: 'pattern=method',
    group: 'Calibration',
    appliesWhen: STATIC,
  }),
  scaleRule: option(z.enum(['no-overflow', 'least-error']).optional(), {
    label: 'Power-of-two rule',
    help: 'Which power of two a scale becomes for the vitis target.',
    automatic: 'least-error',
    group: 'Calibration',
    appliesWhen: { key: 'target', values: ['vitis'] },
  }),
  cache: option(z.string().min(1).optional(), {
    label: 'Calibration cache',
    help: "A cache of ours or of TensorRT's to take ranges from. With sample data, one of ours is made or brought up to date.",
    path: 'file',
    group: 'Calibration',
    appliesWhen: STATIC,
  }),
  randomData: option(z.boolean().default(false), {
    label: 'Random data',
    help: 'Calibrate on generated inputs. The result is good for timing only.',
    group: 'Calibration',
    appliesWhen: STATIC,
  }),
  refine: option(z.boolean().default(true), {
    label: 'Refine',
    help: 'Win accuracy back by smoothing, bias correction and a scheme for each layer, chosen on your samples or on built-in ones.',
    helpWhenOff: 'Choose by rule alone, without running the model.',
    group: 'Accuracy',
  }),
  smoothQuant: option(z.boolean().optional(), {
    label: 'SmoothQuant',
    help: 'Move outliers from the input of every layer into its weights.',
    helpWhenOff: 'Smooth no layer.',
    automatic: 'where it lowers the measured error',
    group: 'Accuracy',
    appliesWhen: LINEAR,
  }),
  smoothQuantAlpha: option(z.number().min(0).max(1).optional(), {
    label: 'SmoothQuant strength',
    help: 'Smooth every layer with this strength, from 0 to 1.',
    automatic: '0.5 with --smooth-quant',
    group: 'Accuracy',
    appliesWhen: { key: 'smoothQuant', values: ['true'] },
  }),
  smoothQuantFolding: option(z.boolean().default(true), {
    label: 'Fold SmoothQuant',
    help: 'Put the factors of smoothing into the weights before a layer, where possible.',
    helpWhenOff: 'Apply the factors of smoothing with a Mul before each layer.',
    group: 'Accuracy',
    appliesWhen: { key: 'smoothQuant', values: ['true'] },
  }),
  prepare: option(z.boolean().default(true), {
    label: 'Prepare',
    help: 'Fold constants and BatchNorms, and fuse, before quantizing.',
    helpWhenOff: 'Quantize the graph as it is, without folding or fusing.',
    group: 'Nodes',
  }),
};

export const selectionOptions = {
  includeOps: option(textList(), {
    label: 'Only these operators',
    help: 'Quantize only these operator types.',
    placeholder: 'types',
    group: 'Nodes',
  }),
  excludeOps: option(textList(), {
    label: 'Exclude operators',
    help: 'Keep these operator types in float.',
    placeholder: 'types',
    group: 'Nodes',
  }),
  includeNodes: option(textList(), {
    label: 'Only these nodes',
    help: 'Quantize only nodes with these names; * stands for any text.',
    placeholder: 'pattern',
    group: 'Nodes',
  }),
  excludeNodes: option(textList(), {
    label: 'Keep in float',
    help: 'Keep nodes with these names in float; * stands for any text.',
    placeholder: 'pattern',
    group: 'Nodes',
  }),
  int16Nodes: option(textList(), {
    label: 'Use 16 bits',
    help: 'Give nodes with these names 16-bit weights and activations.',
    placeholder: 'pattern',
    group: 'Nodes',
    appliesWhen: LINEAR,
  }),
  subgraphs: option(z.boolean().default(true), {
    label: 'Subgraphs',
    help: 'Quantize inside If, Loop and Scan.',
    helpWhenOff: 'Leave the nodes inside If, Loop and Scan in float.',
    group: 'Nodes',
  }),
};

export const placementOptions = {
  allLayers: option(z.boolean().default(false), {
    label: 'All layers',
    help: 'Quantize every layer that can be, also where that is expected to be slower than float.',
    group: 'Placement',
    appliesWhen: STATIC,
  }),
  activationMatmuls: option(z.boolean().optional(), {
    label: 'MatMuls of two activations',
    help: 'Quantize MatMuls that have no weight, as in attention.',
    helpWhenOff: 'Leave MatMuls that have no weight in float.',
    automatic: 'on for qnn and vitis, and for fp8 on tensorrt',
    group: 'Placement',
    appliesWhen: STATIC,
  }),
  forceDataMovement: option(z.boolean().default(false), {
    label: 'Force data movement',
    help: 'Quantize Reshape, Transpose, MaxPool and the like even where their input is float.',
    group: 'Placement',
    appliesWhen: STATIC,
  }),
  floatOutputs: option(textList(), {
    label: 'Float outputs',
    help: 'Put no Q/DQ pair on the outputs of these operator types.',
    placeholder: 'types',
    group: 'Placement',
    appliesWhen: STATIC,
  }),
  floatWeights: option(z.boolean().default(false), {
    label: 'Float weights',
    help: 'Keep weights in float, behind a Q/DQ pair, for a compiler to quantize.',
    group: 'Placement',
  }),
  dedicatedPairs: option(z.boolean().default(false), {
    label: 'Dedicated pairs',
    help: 'Give each reader of a value its own Q/DQ pair.',
    group: 'Placement',
    appliesWhen: STATIC,
  }),
  convInteger: option(z.boolean().default(false), {
    label: 'Integer convolutions',
    help: 'In dynamic mode, use ConvInteger. It is usually several times slower than float.',
    group: 'Placement',
    appliesWhen: { key: 'mode', values: ['dynamic'] },
  }),
};
