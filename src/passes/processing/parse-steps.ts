/** Reads `[TENSOR=]step step:word,word …`. */
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { OpsetNeed } from '../../protocol/summary';
import { COLOUR_STEPS } from './colour-steps';
import { IMAGE_STEPS } from './image-steps';
import type { StepCall, Step } from './step';
import { lettersOf, TENSOR_STEPS } from './tensor-steps';

/** To add a step, add a row to one of these tables. */
const STEPS = new Map(Object.entries({ ...IMAGE_STEPS, ...COLOUR_STEPS, ...TENSOR_STEPS }));
/** From here on, Softmax works along one axis. */
const LOWEST_OPSET = 13;
/** The least usual first. */
const CHANNEL_COUNTS = [2, 4, 1, 3];

export interface Chain {
  /** The input that the steps lead to, or the output that they follow. */
  tensor: Value;
  links: { name: string; step: Step; call: StepCall }[];
}

export function parseChains(items: readonly string[], tensors: readonly Value[], flag: string): Chain[] {
  const texts = new Map<Value, string[]>();
  for (const item of items) {
    const cut = item.lastIndexOf('=');
    const name = item.slice(0, Math.max(cut, 0)).trim();
    const tensor = cut < 0 && tensors.length === 1 ? tensors[0] : tensors.find((candidate) => candidate.name === name);
    if (!tensor?.element) {
      const names = formatList(
        tensors.map((candidate) => candidate.name),
        12,
      );
      const fault = cut < 0 ? `${flag} must say which tensor it is for` : `${flag} cannot be for "${name}"`;
      throw new InputError(`${fault}; start it with NAME= for one of ${names}.`);
    }
    const written = item
      .slice(cut + 1)
      .replace(/\s*([,:])\s*/g, '$1')
      .split(/\s+/)
      .filter(Boolean);
    texts.set(tensor, [...(texts.get(tensor) ?? []), ...written]);
  }
  return [...texts].map(([tensor, written]) => chainOf(tensor, written, flag));
}

export function opsetNeedsOf(chains: readonly Chain[]): OpsetNeed[] {
  return chains.flatMap(({ links }) =>
    links.map(({ name, step }) => ({ opset: step.opset ?? LOWEST_OPSET, reason: `the ${name} step` })),
  );
}

function chainOf(tensor: Value, written: readonly string[], flag: string): Chain {
  const links = written.map((text) => {
    const [name = '', ...rest] = text.split(':');
    const step = STEPS.get(name);
    if (!step) throw new InputError(`${flag} has no step "${name}"; the steps are ${[...STEPS.keys()].join(', ')}.`);
    return { name, step, call: callOf(rest.join(':').split(',').filter(Boolean), `${flag} "${text}"`, step) };
  });
  // Steps before the first that names a layout work in the layout that it starts from.
  const layouts = links.map(({ name, call }) => (name === 'layout' ? lettersOf(call) : undefined));
  let axes = imageAxes(layouts.find((layout) => imageAxes(layout?.[0]))?.[0]) ?? likelyAxes(tensor.shape);
  for (const [index, { call }] of links.entries()) {
    call.axes = axes;
    axes = imageAxes(layouts[index]?.[1]) ?? axes;
  }
  return { tensor, links };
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
    integers(counts, least, rest) {
      const values = numbers(counts, rest);
      return values.every((value) => Number.isSafeInteger(value) && value >= least) ? values : misspelt();
    },
    refuse(reason) {
      throw new InputError(`${title} does not fit: ${reason}.`);
    },
  };
}
