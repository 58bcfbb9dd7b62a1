/** Olive's models that are not ONNX yet, and the passes that convert them. Together they make an export step. */
import * as z from 'zod';
import { exportJob } from '../../jobs/export/job';
import { isObject } from '../../protocol/collections';
import type { OptionValues } from '../../protocol/jobs';
import type { RecipeStep } from '../format';
import { importsModel } from '../step-jobs';
import { INPUT_SHAPES, pathRule } from './data';
import { EXTERNAL_DATA, listOf, type OlivePass } from './pass';
import {
  count,
  lacking,
  names,
  needless,
  nested,
  oneOf,
  text,
  translate,
  typed,
  type Entries,
  type Reader,
  type Rules,
} from './rules';

/** By the names of Transformers' pipelines. */
const TASK_CLASSES: Record<string, string> = {
  'feature-extraction': '',
  'text-classification': 'ForSequenceClassification',
  'sentiment-analysis': 'ForSequenceClassification',
  'zero-shot-classification': 'ForSequenceClassification',
  'token-classification': 'ForTokenClassification',
  'question-answering': 'ForQuestionAnswering',
  'fill-mask': 'ForMaskedLM',
  'text-generation': 'ForCausalLM',
  'text2text-generation': 'ForSeq2SeqLM',
  summarization: 'ForSeq2SeqLM',
  translation: 'ForSeq2SeqLM',
  'image-classification': 'ForImageClassification',
  'image-feature-extraction': '',
  'object-detection': 'ForObjectDetection',
  'audio-classification': 'ForAudioClassification',
};

/** For any other task, the class that the checkpoint names is the one. */
const task = typed(z.string(), 'text', (name) => {
  const ending = Object.entries(TASK_CLASSES).find(([known]) => known === name.replace(/-with-past$/, ''))?.[1];
  return ending === undefined ? {} : { taskClass: `AutoModel${ending}` };
});

const AXES = z.record(
  z.string(),
  z.record(z.string().regex(/^\d+$/), z.union([z.string(), z.tuple([z.string()], z.unknown())])).nullable(),
);
const openAxes = (key: string): Rules[string] =>
  typed(AXES, 'the names of axes, by input and number', (byInput) => ({
    [key]: Object.entries(byInput).flatMap(([input, axes]) =>
      Object.entries(axes ?? {}).map(([axis, name]) => `${input}:${axis}=${typeof name === 'string' ? name : name[0]}`),
    ),
  }));
const FROM_A_RUN = needless('they come from running the model');

const IO_CONFIG: Rules = {
  ...INPUT_SHAPES,
  input_types: names('inputTypes'),
  output_names: names('outputNames'),
  output_shapes: FROM_A_RUN,
  output_types: FROM_A_RUN,
  dynamic_axes: openAxes('openAxes'),
  dynamic_shapes: openAxes('dynamoAxes'),
  string_to_int_dim_params: needless('axes that never change are written as numbers'),
  kv_cache: lacking('leave "io_config" out, and a model that writes text gets its caches', false),
};

const LOAD_ARGUMENTS = nested({
  trust_remote_code: needless('--allow-scripts decides that'),
  torch_dtype: needless('the model is exported in float32'),
  dtype: needless('the model is exported in float32'),
  attn_implementation: needless('the result is compared with PyTorch whichever is used'),
  device_map: needless('the model is exported on the CPU'),
});

const HF_CONFIG: Rules = {
  model_name: pathRule('path'),
  task,
  feature: task,
  model_class: text('modelClass'),
  from_pretrained_args: LOAD_ARGUMENTS,
};

const PYTORCH_MODEL: Rules = {
  type: { read: () => ({}) },
  model_path: pathRule('path'),
  model_file_format: needless('the file shows it'),
  model_script: pathRule('script'),
  script_dir: pathRule('importFrom'),
  model_loader: text('function'),
  dummy_inputs_func: text('inputsFunction'),
  io_config: nested(IO_CONFIG),
  hf_config: nested(HF_CONFIG),
  task,
  load_kwargs: LOAD_ARGUMENTS,
  adapter_path: pathRule('adapter'),
  model_attributes: needless('they are read from the checkpoint'),
  generative: needless('the checkpoint shows it'),
};

export function isPyTorchModel(entries: Entries): boolean {
  return /^(PyTorch|Hf)Model(Handler)?$/i.test(String(entries.get('type')?.value));
}

/** A model's source, and the options that say how to load it. */
export interface SourceModel {
  model: string;
  loading?: OptionValues;
}

export function readPyTorchModel(entries: Entries, reader: Reader): SourceModel {
  const { path, taskClass, inputShapes, inputTypes, dynamoAxes, ...rest } = translate(
    entries,
    PYTORCH_MODEL,
    '"input_model"',
    reader,
  );
  const report = (message: string): void => reader.document.report(['input_model'], message);
  const model = path ?? (rest.function ? rest.script : undefined);
  if (!model) report('"input_model" needs "model_path", or "model_script" with "model_loader".');
  const inputs = listOf(rest.inputNames);
  const byInput = (values: OptionValues[string], key: string): string[] | undefined => {
    if (values && listOf(values).length !== inputs.length) report(`Give as many "input_names" as "${key}".`);
    return values ? listOf(values).map((value, at) => `${inputs[at]}=${value}`) : undefined;
  };
  const axes = listOf(rest.openAxes ?? dynamoAxes);
  const loading = {
    modelClass: taskClass,
    ...rest,
    shape: byInput(inputShapes, 'input_shapes'),
    inputType: byInput(inputTypes, 'input_types'),
    // As in Olive, what an "io_config" does not open is fixed.
    openAxes: axes.length > 0 ? axes : isObject(entries.get('io_config')?.value) ? ['none'] : undefined,
  };
  return { model: String(model ?? ''), loading };
}

/** Hands what the input model says to the step that converts it. */
export function withLoading(steps: RecipeStep[], { loading }: SourceModel, { document }: Reader): RecipeStep[] {
  const [first, ...rest] = steps;
  if (!first) return steps;
  if (!loading) {
    if (importsModel(first.job))
      document.report(
        first.location,
        'This pass takes an HfModel or a PyTorchModel; change the "type" of "input_model".',
      );
    return steps;
  }
  if (!importsModel(first.job)) {
    if (document.problems.length === 0)
      document.report(first.location, 'The model is not in ONNX yet; put an OnnxConversion pass first.');
    return steps;
  }
  const takes = (key: string): boolean => key in first.job.schema.shape;
  if (loading.adapter && !takes('adapter'))
    document.report(
      ['input_model'],
      'This pass takes no "adapter_path"; merge the adapter into the checkpoint, or use ModelBuilder.',
    );
  const given = Object.entries(loading).filter(([key, value]) => value !== undefined && takes(key));
  const sources = Object.fromEntries(given.map(([key]) => [key, ['input_model']]));
  return [{ ...first, options: { ...Object.fromEntries(given), ...first.options }, sources }, ...rest];
}

const CONVERSION: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    target_opset: count('opset'),
    use_dynamo_exporter: oneOf({ true: { exporter: 'dynamo' }, false: {} }),
    dynamic: oneOf({ true: {}, false: { openAxes: ['none'] } }),
    torch_dtype: lacking('add an OnnxFloatToFloat16 pass after it', 'float32', 'torch.float32'),
    device: needless('the model is exported on the CPU'),
    parallel_jobs: needless('one model is exported at a time'),
    optimize: needless('constants are folded, and later steps clean the graph'),
    save_metadata_for_token_generation: needless('the tokenizer and configuration always go beside the result'),
    past_key_value_name: lacking('caches have their usual names, so leave it out', 'past_key_values'),
    merge_adapter_weights: lacking('merge the adapter into the checkpoint first', false),
    user_script: needless('the functions of "model_script" load the model'),
    script_dir: needless('the functions of "model_script" load the model'),
  },
  steps: (options) => [{ job: exportJob, options }],
};

export const CONVERSION_PASSES = { OnnxConversion: CONVERSION, OptimumConversion: CONVERSION };
