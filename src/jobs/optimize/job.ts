import path from 'node:path';
import * as z from 'zod';
import { isFolder, rootOf } from '../../data/folder/layout';
import { defaultOutput, transformOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option, textList } from '../options';

const flag = (): z.ZodDefault<z.ZodBoolean> => z.boolean().default(false);

const graphOptions = {
  level: option(z.enum(['none', 'basic', 'extended', 'all']).default('basic'), {
    label: 'Level',
    help: 'How far to simplify the graph.',
    place: 'main',
    choiceHelp: {
      none: 'Only the edits that other options ask for.',
      basic: 'Folding and fusing within standard ONNX, for any runtime.',
      extended: "Also ONNX Runtime's own fusions. The result is tied to ONNX Runtime.",
      all: "Also ONNX Runtime's memory layouts. The result is tied to this kind of CPU too.",
    },
  }),
  transformers: option(flag(), {
    label: 'Fuse transformer layers',
    help: "Fuse attention, skip and embedding layer norms and bias-Gelu into ONNX Runtime's operators.",
    place: 'main',
  }),
  skipFusions: option(textList(), {
    label: 'Fusions to skip',
    help: 'Transformer fusions to leave out: attention, embed-layer-norm, skip-layer-norm, bias-gelu, gelu.',
    placeholder: 'names',
    group: 'Graph',
  }),
  opset: option(z.int().optional(), {
    label: 'Opset',
    help: 'Raise the opset first. LayerNormalization needs 17 and Gelu 20.',
    automatic: "the model's own",
    group: 'Graph',
  }),
  inlineFunctions: option(flag(), {
    label: 'Inline functions',
    help: "Replace calls of the model's own functions with their bodies, so that those are simplified too.",
    group: 'Graph',
  }),
  nativeQdq: option(flag(), {
    label: 'Standard FP8 Q/DQ',
    help: "Replace TensorRT's FP8 Q/DQ operators with the standard ones.",
    group: 'Graph',
  }),
  foldWeightQ: option(flag(), {
    label: 'Store weights quantized',
    help: 'Store a float weight that is followed by Q and DQ as the quantized weight and its DQ.',
    group: 'Graph',
  }),
  repairScales: option(flag(), {
    label: 'Repair zero scales',
    help: 'Make the zero scales of a quantized model positive.',
    group: 'Graph',
  }),
  argmaxInt32: option(flag(), {
    label: 'ArgMax on int32',
    help: 'Cast int64 inputs of ArgMax and ArgMin to int32, which GPU providers have kernels for.',
    group: 'Graph',
  }),
};

const interfaceOptions = {
  dim: option(textList(), {
    label: 'Fix dimensions',
    help: 'Give a named dimension a size, as in batch=1.',
    placeholder: 'name=size',
    group: 'Inputs and outputs',
  }),
  shape: option(textList(), {
    label: 'Fix input shapes',
    help: 'Give an input a shape, as in x=1,3,224,224. A ? keeps that axis as it is.',
    placeholder: 'input=sizes',
    group: 'Inputs and outputs',
  }),
  inputs: option(textList(), {
    label: 'Start at',
    help: 'Tensors that become inputs; what only led to them is removed.',
    placeholder: 'tensors',
    group: 'Inputs and outputs',
  }),
  outputs: option(textList(), {
    label: 'End at',
    help: 'The outputs to keep, or inner tensors that become the outputs.',
    placeholder: 'tensors',
    group: 'Inputs and outputs',
  }),
  nodes: option(textList(), {
    label: 'Keep only nodes',
    help: 'Extract these nodes, by name or pattern, as a model of their own.',
    placeholder: 'pattern',
    group: 'Inputs and outputs',
  }),
  processing: option(z.enum(['superresolution', 'whisper']).optional(), {
    label: 'Processing preset',
    help: 'Ready steps before and after the model. The result needs onnxruntime-extensions.',
    choiceHelp: {
      superresolution: 'From an image file to a larger PNG file.',
      whisper: 'From a sound file to text, with beam search.',
    },
    group: 'Inputs and outputs',
  }),
  pre: option(textList(), {
    label: 'Pre-processing',
    help: 'Steps before an input, as in "resize:256 center-crop:224 layout:hwc,chw to-float normalize:imagenet unsqueeze:0".',
    placeholder: 'steps',
    group: 'Inputs and outputs',
  }),
  post: option(textList(), {
    label: 'Post-processing',
    help: 'Steps after an output, as in "softmax top-k:5".',
    placeholder: 'steps',
    group: 'Inputs and outputs',
  }),
};

const searchOptions = {
  beamSearch: option(flag(), {
    label: 'Beam search',
    help: "Join a folder's encoder and decoder into one model that generates whole texts.",
    group: 'Generating text',
  }),
  noRepeatNgramSize: option(z.int().min(0).optional(), {
    label: 'No-repeat n-gram size',
    help: 'No run of this many tokens is written twice; 0 allows any.',
    automatic: "the folder's own",
    placeholder: 'tokens',
    appliesWhen: { key: 'beamSearch', values: ['true'] },
    group: 'Generating text',
  }),
  decoderPrompt: option(flag(), {
    label: 'Decoder prompt',
    help: "Take Whisper's first tokens, which set its language and task, as an input.",
    appliesWhen: { key: 'beamSearch', values: ['true'] },
    group: 'Generating text',
  }),
};

const adapterOptions = {
  extractAdapters: option(z.enum(['inputs', 'initializers']).optional(), {
    label: 'Extract LoRA adapters',
    help: 'Move LoRA weights to NAME.adapters.npz beside the output.',
    choiceHelp: {
      inputs: 'The model takes them as inputs, so each run may use other ones.',
      initializers: 'They stay external initializers, which a session may replace when it is created.',
    },
    group: 'Adapters',
  }),
  packAdapters: option(flag(), {
    label: 'Pack adapters',
    help: 'Stack the same adapter weight of all layers into one input.',
    appliesWhen: { key: 'extractAdapters', values: ['inputs'] },
    group: 'Adapters',
  }),
};

/** Beside the export's folder, so that it does not become one of its models. */
function joinedOutput(model: string): string {
  return `${rootOf(isFolder(model) ? model : path.dirname(model))}.beam.onnx`;
}

export const optimizeJob = defineJob({
  id: 'optimize',
  title: 'Optimize model',
  description: 'Simplify and fuse a graph, or edit its inputs and outputs, and check the result.',
  schema: z.strictObject({
    ...graphOptions,
    ...interfaceOptions,
    ...searchOptions,
    ...adapterOptions,
    ...transformOptions,
  }),
  output: (options) =>
    options.output ?? (options.beamSearch ? joinedOutput(options.model) : defaultOutput(options, 'opt')),
});
export type OptimizeOptions = OptionsOf<typeof optimizeJob>;
