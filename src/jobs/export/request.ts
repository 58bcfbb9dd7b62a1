/** What is asked of `quantloupe_bridge/export`, and what it answers. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { isFolder } from '../../data/folder/layout';
import { requireKnownOpset } from '../../passes/opset/convert-opset';
import { InputError } from '../../protocol/errors';
import type { ExportOptions } from './job';
import { modelConfig } from '../../data/model-config';

const TYPES = ['float32', 'float16', 'float64', 'int64', 'int32', 'int16', 'int8', 'uint8', 'bool'];
const tokens = z.array(z.int());

export const ANSWER = z.object({
  description: z.string(),
  exporter: z.enum(['trace', 'dynamo', 'optimum']),
  /** An exporter that may do better, if this result is wrong. */
  untried: z.literal('dynamo').nullable(),
  torch: z.string(),
  /** Inputs with PyTorch's outputs for them, as .npz files. */
  cases: z.array(
    z.object({
      label: z.string(),
      /** The open axis along which it differs from the example. */
      axis: z.string().nullable(),
      inputs: z.string(),
      outputs: z.string(),
      /** For a model that writes text, whose outputs are then the logits of each step. */
      dictated: z.object({ prompt: tokens, tokens }).nullable(),
    }),
  ),
});
export type Answer = z.output<typeof ANSWER>;

export interface ExportRequest {
  source: string;
  script?: string;
  /** Python's modules without which it need not start. */
  needs: string[];
  [option: string]: unknown;
}

/** Finds every fault that can be found without Python, which takes a while to start. */
export function requestFor(options: ExportOptions): ExportRequest {
  const source = requireSource(options);
  const script = options.script ? path.resolve(options.script) : /\.py$/i.test(source) ? source : undefined;
  if (script && !existsSync(script)) throw new InputError(`The script ${script} does not exist; check the path.`);
  if (!script && (options.function ?? options.inputsFunction))
    throw new InputError('A function needs the file that defines it; name that with --script.');
  if (options.opset) requireKnownOpset(options.opset);
  const { opset, exporter, modelClass, inputsFunction, allowScripts } = options;
  const names = (list?: string[]): string[] | undefined => list?.flatMap((item) => item.split(','));
  const shapes = parseAll(
    options.shape,
    '--shape',
    /^(.+)=\[?((?:[1-9]\d*(?:[,x×] ?[1-9]\d*)*)?)\]?$/,
    'x=1,3,224,224',
  );
  const types = parseAll(options.inputType, '--input-type', new RegExp(`^(.+)=(${TYPES.join('|')})$`), 'x=int64');
  const open = options.openAxes?.filter((item) => item !== 'none');
  const axes = parseAll(open, '--open-axes', /^(.+):(\d+)(?:=(.+))?$/, 'x:0=batch');
  return {
    source,
    script,
    needs: ['torch', 'numpy', 'onnx', ...(isFolder(source) && !options.function ? [libraryOf(source)] : [])],
    function: options.function,
    importFrom: options.importFrom && path.resolve(options.importFrom),
    inputNames: names(options.inputNames),
    outputNames: names(options.outputNames),
    shapes:
      shapes && Object.fromEntries(shapes.map(([name = '', sizes]) => [name, sizes?.match(/\d+/g)?.map(Number) ?? []])),
    types: types && Object.fromEntries(types.map(([name = '', type]) => [name, type])),
    openAxes: axes?.map(([of, axis, name]) => ({ of, axis: Number(axis), name })),
    ...{ opset, exporter, modelClass, inputsFunction, allowScripts },
  };
}

function libraryOf(folder: string): 'timm' | 'transformers' {
  const { pretrained_cfg, model_type } = modelConfig({ model: path.join(folder, 'model.onnx') });
  return pretrained_cfg && (model_type ?? 'timm_wrapper') === 'timm_wrapper' ? 'timm' : 'transformers';
}

function requireSource({ model, function: loader }: ExportOptions): string {
  const source = path.resolve(model);
  const refuse = (why: string): never => {
    throw new InputError(`${source} ${why}.`);
  };
  if (!existsSync(source)) {
    if (/\.py:\w+$/.test(model)) refuse('does not exist; name the function with --function');
    const isHubName = /^\w[\w.-]*\/[\w.-]+$/.test(model) && !existsSync(path.dirname(source));
    refuse(
      `does not exist; ${isHubName ? `to get it from Hugging Face, run: hf download ${model} --local-dir ${model}` : 'check the path'}`,
    );
  }
  if (loader) return source;
  if (isFolder(source) && !existsSync(path.join(source, 'config.json')))
    refuse('has no config.json; give the folder of a checkpoint, or one file');
  if (/\.onnx$/i.test(source) && !isFolder(source)) refuse('is an ONNX model already; quantize or optimize it instead');
  if (/(\.safetensors|[\\/]config\.json)$/i.test(source)) refuse('is a part of a checkpoint; give its folder');
  return source;
}

function parseAll(items: string[] | undefined, flag: string, form: RegExp, example: string): string[][] | undefined {
  return items?.map((item) => {
    const match = form.exec(item.trim());
    if (!match) throw new InputError(`${flag} cannot be "${item}"; write it as in ${example}.`);
    return match.slice(1);
  });
}
