/** AppendPrePostProcessingOps: one of its presets, or steps of onnxruntime-extensions and how they are connected. */
import path from 'node:path';
import * as z from 'zod';
import type { Model } from '../../ir/model';
import { optimizeJob } from '../../jobs/optimize/job';
import { PRESETS } from '../../passes/processing/presets';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { resolvePath } from '../read-options';
import { EXTERNAL_DATA, listOf, type OlivePass } from './pass';
import { translateStep, type Translation } from './processing-steps';
import { count, flag, needless, nested, oneOf, typed, type Rule } from './rules';

/** A step's name, which of its outputs is taken, and as which input. */
const IO_MAP = z.array(z.tuple([z.string(), z.int().min(0), z.int().min(0)])).default([]);

interface OliveStep extends Required<Omit<Translation, 'vocabulary'>> {
  label: string;
  vocabulary?: string;
  /** For each input, what `io_map` connects it to. The others take what the step before gives. */
  sources: (string | undefined)[];
}

/** Any name must become one word. */
const labelOf = (name: string): string => name.replace(/\W/g, '_');
const valuesOf = (label: string, length: number): string[] => Array.from({ length }, (_, at) => `${label}.${at}`);

function readStep(item: unknown): OliveStep {
  const [entry, ...more] = Object.entries(isObject(item) ? item : {});
  if (!entry || more.length > 0 || !isObject(entry[1]))
    throw new InputError('A step is an object with one name, as in { "Softmax": {} }.');
  const [type, { io_map: given, ...rest }] = [entry[0], entry[1]];
  const { name, ...params } = isObject(rest.params) ? rest.params : rest;
  const { words, takes = 1, gives = 1, vocabulary } = translateStep(type, params);
  const { data: map } = IO_MAP.safeParse(given ?? undefined);
  if (!map) throw new InputError('"io_map" takes a list of [name of a step, its output, input of this step].');
  const sources = new Array<string | undefined>(takes).fill(undefined);
  for (const [producer, output, input] of map) {
    if (input >= takes) throw new InputError(`"io_map" names input ${input} of ${type}, whose last is ${takes - 1}.`);
    sources[input] = `${labelOf(producer)}.${output}`;
  }
  return { label: labelOf(typeof name === 'string' ? name : type), words, takes, gives, vocabulary, sources };
}

/** Every step saves what it gives, since the other list may want it. `connected` drops what nothing uses. */
function wordsOf(steps: readonly OliveStep[], atFirst: number): string[] {
  return steps.flatMap(({ label, words, gives, sources }, index) => {
    const given = valuesOf('last', steps[index - 1]?.gives ?? atFirst);
    const isPlain = sources.length === given.length && !sources.some(Boolean);
    const gathering = [`save:${given.join()}`, `use:${sources.map((source, at) => source ?? `last.${at}`).join()}`];
    return [...(isPlain ? [] : gathering), words, `save:${valuesOf(label, gives).join()}`];
  });
}

const chain: Rule = {
  read(value, { key, location, document }) {
    if (!Array.isArray(value)) throw new InputError(`"${key}" takes a list of steps.`);
    const steps = value.flatMap((item: unknown, index) => {
      try {
        return [readStep(item)];
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        document.report([...location, index], error.message);
        return [];
      }
    });
    const [first, last] = [steps[0], steps.at(-1)];
    if (!first || !last || steps.length < value.length) return {};
    const vocabulary = steps.find((step) => step.vocabulary)?.vocabulary;
    const taken = key === 'pre' ? 1 : Math.max(1, first.sources.lastIndexOf(undefined) + 1);
    return {
      [key]: wordsOf(steps, taken),
      ...(key === 'pre' ? { inputsFed: last.gives } : { outputsTaken: taken }),
      tokenizer: vocabulary && path.dirname(resolvePath(vocabulary, document)),
    };
  },
};

/** Keeps the `save` steps that a `use` needs. Of two steps with one name, `io_map` means the first. */
function connected(pre: readonly string[], post: readonly string[]): [pre: string, post: string] {
  const namesIn = (word: string, step: string): string[] =>
    word.startsWith(`${step}:`) ? word.slice(step.length + 1).split(',') : [];
  const used = new Set([...pre, ...post].flatMap((word) => namesIn(word, 'use')));
  const saved = new Set<string>();
  const isNeeded = (word: string): boolean => {
    const [step, output] =
      namesIn(word, 'use')
        .find((name) => !saved.has(name))
        ?.split('.') ?? [];
    if (step === 'last')
      throw new InputError(
        `A step takes more than the one before it gives; connect its input ${output} with "io_map".`,
      );
    if (step)
      throw new InputError(
        `"io_map" asks for output ${output} of "${step}", but no step before it has that name and output.`,
      );
    const names = namesIn(word, 'save');
    const isLast = names[0] === 'last.0';
    if (isLast) for (const name of saved) if (name.startsWith('last.')) saved.delete(name);
    if (names.length === 0 || saved.has(names[0]!)) return names.length === 0 && word !== '';
    for (const name of names) saved.add(name);
    return names.some((name) => used.has(name));
  };
  return [pre.filter(isNeeded).join(' '), post.filter(isNeeded).join(' ')];
}

const RAW_INPUT = z.strictObject({
  name: z.string().regex(/^[^\s,:=]+$/),
  data_type: z.string().optional(),
  shape: z.array(z.union([z.int(), z.string()])).optional(),
});
const NUMPY_TYPES: Record<string, string> = { float32: 'float', float64: 'double', str: 'string' };

const rawInput = typed(z.tuple([RAW_INPUT]), 'one input, with a "name", a "data_type" and a "shape"', ([input]) => {
  const { name, data_type: given, shape } = input;
  const type = given && (NUMPY_TYPES[given.toLowerCase()] ?? given.toLowerCase());
  const dims = shape?.map((dim) => (Number(dim) < 0 ? '?' : labelOf(String(dim))));
  return { rawInput: `name:${name}${type && dims ? ` declare:${[type, ...dims].join()}` : ''}` };
});

const presetArguments = nested({
  output_format: oneOf({ png: { imageFormat: 'png' }, jpg: { imageFormat: 'jpg' } }),
  use_audio_decoder: flag('decodesAudio'),
  use_onnx_stft: needless('the features are always computed by standard operators'),
  model_name: needless('the tokenizer.json beside the model is used'),
  testdata_filepath: needless('the result is verified on built-in speech'),
});

export const PROCESSING_PASS: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    pre: chain,
    post: chain,
    tool_command: oneOf(Object.fromEntries(Object.keys(PRESETS).map((processing) => [processing, { processing }]))),
    tool_command_args: {
      read: (value, field) => (Array.isArray(value) ? rawInput : presetArguments).read(value, field),
    },
    target_opset: count('opset'),
  },
  steps({ pre: before, post: after, inputsFed, outputsTaken, rawInput: raw, imageFormat, decodesAudio, ...options }) {
    const preset = Object.entries(PRESETS).find(([name]) => name === options.processing)?.[1];
    const [pre, post] = connected(listOf(before), listOf(after));
    if (preset && (pre || post))
      throw new InputError('"tool_command" brings its own steps; leave out "pre" and "post".');
    if (!preset && !pre && !post) throw new InputError('It needs a "tool_command", or steps in "pre" or "post".');
    const choices = { imageFormat: listOf(imageFormat)[0], decodesAudio: decodesAudio !== false };
    const stepsFor = (model: Model): OptionValues => {
      if (preset) return { processing: undefined, ...preset(model, choices) };
      const named = (ends: readonly { name: string }[], most: unknown, words: string): string[] => [
        `${ends
          .slice(0, Number(most))
          .map(({ name }) => name)
          .join()}=${words}`,
      ];
      return {
        pre: pre ? named(model.graph.requiredInputs, inputsFed, [...listOf(raw), pre].join(' ')) : undefined,
        post: post ? named(model.graph.outputs, outputsTaken, post) : undefined,
      };
    };
    return [
      {
        job: optimizeJob,
        options: { ...options, ...(pre && { pre: [pre] }), ...(post && { post: [post] }), level: 'none' },
        adapt: (given, model) => ({
          ...given,
          opset: Number(given.opset) > model.opset ? given.opset : undefined,
          ...stepsFor(model),
        }),
      },
    ];
  },
};
