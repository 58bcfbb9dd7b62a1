/** Reads `[TENSOR,…=]step step:word,word …`. */
import { inferTypes } from '../../analysis/inference/infer-types';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { formatShape, type Shape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList, plural } from '../../protocol/format';
import type { OpsetNeed } from '../../protocol/summary';
import { BOX_STEPS } from './box-steps';
import { CODEC_STEPS } from './codec-steps';
import { COLOUR_STEPS } from './colour-steps';
import { FLOW_STEPS } from './flow-steps';
import { IMAGE_STEPS } from './image-steps';
import { SOUND_STEPS } from './sound-steps';
import type { StepCall, Step } from './step';
import { TENSOR_STEPS } from './tensor-steps';
import { TEXT_STEPS } from './text-steps';

/** To add a step, add a row to one of these tables. */
const TABLES = [IMAGE_STEPS, COLOUR_STEPS, TENSOR_STEPS, BOX_STEPS, SOUND_STEPS, CODEC_STEPS, TEXT_STEPS, FLOW_STEPS];
const STEPS = new Map(TABLES.flatMap((table) => Object.entries(table)));
/** From here on, Softmax works along one axis. */
const LOWEST_OPSET = 13;
/** The least usual first. */
const CHANNEL_COUNTS = [2, 4, 1, 3];
/** A size of the model's own, as in `input[-1]` or `output1[2]`. */
const MODEL_SIZE = /^(input|output)(\d*)\[(-?\d+)\]$/;

interface Link {
  name: string;
  step: Step;
  call: StepCall;
}

export interface Chain {
  /** The inputs that the steps lead to, or the outputs that they follow. */
  tensors: [Value, ...Value[]];
  /** For the raw input or the results, where they do not keep the name of the first tensor. */
  names: readonly string[];
  links: Link[];
}

export type Processing = Record<'pre' | 'post', Chain[]>;

export function parseProcessing(model: Model, given: { pre?: string[]; post?: string[] }): Processing {
  const { requiredInputs, outputs } = model.graph;
  const pre = chainsOf(model, given.pre ?? [], requiredInputs, '--pre');
  const post = chainsOf(model, given.post ?? [], outputs, '--post');
  const saved = new Map<string | undefined, StepCall['axes']>();
  for (const chain of [...pre, ...post]) placeAxes(chain, saved);
  return { pre, post };
}

export function opsetNeedsOf({ pre, post }: Processing): OpsetNeed[] {
  return [...pre, ...post].flatMap(({ links }) =>
    links.map(({ name, step }) => ({ opset: step.opset ?? LOWEST_OPSET, reason: `the ${name} step` })),
  );
}

function chainsOf(model: Model, items: readonly string[], ends: readonly Value[], flag: string): Chain[] {
  const chains = new Map<Value, Omit<Chain, 'names'>>();
  for (const item of items) {
    const cut = item.lastIndexOf('=');
    const links = item
      .slice(cut + 1)
      .replace(/\s*([,:])\s*/g, '$1')
      .split(/\s+/)
      .filter(Boolean)
      .map((text) => linkOf(model, text, flag));
    const tensors = tensorsFor(cut < 0 ? undefined : item.slice(0, cut).trim(), links, ends, flag);
    const earlier = chains.get(tensors[0]);
    chains.set(tensors[0], { tensors: earlier?.tensors ?? tensors, links: [...(earlier?.links ?? []), ...links] });
  }
  const all = [...chains.values()].flatMap(({ tensors }) => tensors);
  const twice = all.find((tensor, at) => all.indexOf(tensor) < at);
  if (twice) throw new InputError(`${flag} names "${twice.name}" in two places; leave one out.`);
  return [...chains.values()].map((chain) => {
    const naming =
      chain.links.findLast(({ name }) => name === 'name') ?? chain.links.find(({ step }) => 'names' in step);
    return { ...chain, names: naming?.step.names?.(naming.call) ?? [] };
  });
}

function tensorsFor(
  named: string | undefined,
  links: readonly Link[],
  ends: readonly Value[],
  flag: string,
): Chain['tensors'] {
  const usable = ends.filter(({ element }) => element);
  const refuse = (fault: string): never => {
    const names = ends.map(({ name }) => name);
    throw new InputError(`${flag} ${fault}; start it with NAME= for one of ${formatList(names, 12)}.`);
  };
  if (named === undefined) {
    const suited = usable.find(({ name }) => ends.length === 1 || links.some(({ step }) => step.suits?.test(name)));
    return [suited ?? refuse('must say which tensor it is for')];
  }
  const find = (name: string): Value => usable.find((end) => end.name === name) ?? refuse(`cannot be for "${name}"`);
  const [first = '', ...others] = usable.some(({ name }) => name === named) ? [named] : named.split(/\s*,\s*/);
  return [find(first), ...others.map(find)];
}

function linkOf(model: Model, text: string, flag: string): Link {
  const [name = '', ...rest] = text.split(':');
  const step = STEPS.get(name);
  if (!step) throw new InputError(`${flag} has no step "${name}"; the steps are ${[...STEPS.keys()].join(', ')}.`);
  const title = `${flag} "${text}"`;
  const words = rest.join(':').split(',').filter(Boolean);
  return {
    name,
    step,
    call: callOf(
      words.map((word) => withModelSize(model, word, title)),
      title,
      step,
    ),
  };
}

function withModelSize(model: Model, word: string, title: string): string {
  const [, side, index, axis] = MODEL_SIZE.exec(word) ?? [];
  if (!side) return word;
  const ends = side === 'input' ? model.graph.requiredInputs : model.graph.outputs;
  const end = ends[Number(index)];
  if (!end)
    throw new InputError(`${title} asks for ${word}, but the model has ${plural(ends.length, side)}, counted from 0.`);
  const size = [inferTypes(model).shape(end), end.shape]
    .map((shape) => shape?.at(Number(axis)))
    .find((dim) => typeof dim === 'number');
  if (size !== undefined) return String(size);
  throw new InputError(
    `${title} asks for ${word}, but "${end.name}" has no fixed size there (${end.shape ? formatShape(end.shape) : 'its shape is unknown'}); write a number, or fix the size with --shape.`,
  );
}

/** Steps before the first that names a layout work in the layout that it starts from. */
function placeAxes({ tensors: [tensor], links }: Chain, saved: Map<string | undefined, StepCall['axes']>): void {
  const layouts = links.map(({ step, call }) => step.layout?.(call));
  let axes = imageAxes(layouts.find((layout) => imageAxes(layout?.[0]))?.[0]) ?? likelyAxes(tensor.shape);
  for (const [index, { name, call }] of links.entries()) {
    const [from, to] = layouts[index] ?? [];
    call.axes = imageAxes(from) ?? axes;
    if (name === 'save') for (const word of call.words) saved.set(word, axes);
    axes = (name === 'use' ? saved.get(call.words[0]) : imageAxes(to)) ?? axes;
  }
}

function imageAxes(letters = ''): StepCall['axes'] | undefined {
  const [h = 0, w = 0, c = 0] = [...'hwc'].map((letter) => letters.indexOf(letter) - letters.length);
  return /h/.test(letters) && /w/.test(letters) ? { h, w, c } : undefined;
}

function likelyAxes(shape: Shape = []): StepCall['axes'] {
  const likeness = (axis: number): number => CHANNEL_COUNTS.indexOf(Number(shape.at(axis)));
  return likeness(-1) > likeness(-3) ? { h: -3, w: -2, c: -1 } : { c: -3, h: -2, w: -1 };
}

function callOf(words: readonly string[], title: string, { usage }: Step): StepCall {
  const misspelt = (): never => {
    throw new InputError(`${title} cannot be read; write ${usage}.`);
  };
  const numbers: StepCall['numbers'] = (counts, rest = []) => {
    const values = words.filter((word) => !rest.includes(word)).map(Number);
    return counts.includes(values.length) && values.every(Number.isFinite) ? values : misspelt();
  };
  return {
    words,
    axes: likelyAxes(),
    numbers,
    misspelt,
    integers(counts, least, rest) {
      const values = numbers(counts, rest);
      return values.every((value) => Number.isSafeInteger(value) && value >= least) ? values : misspelt();
    },
    refuse(reason) {
      throw new InputError(`${title} does not fit: ${reason}.`);
    },
  };
}
