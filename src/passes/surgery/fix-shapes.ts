import { inferTypes } from '../../analysis/inference/infer-types';
import { splitList } from '../../analysis/node-patterns';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { formatShape, tensorType, type Dim } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { Pass } from '../pass';
import { redeclare } from './declare';

type Sizes = Map<string, number>;

/** Reads `batch=1,length=128`. Each name must be a dimension of an input. */
export function parseDims(items: readonly string[], model: Model): Sizes {
  const names = new Set(
    model.graph.requiredInputs.flatMap(({ shape = [] }) => shape.filter((dim) => typeof dim === 'string')),
  );
  const sizes: Sizes = new Map();
  for (const item of splitList(items)) {
    const [name, size] = assignment(item, '--dim', 'batch=1');
    if (!names.has(name)) {
      const advice = names.size > 0 ? `they have ${formatList([...names], 12)}` : 'they have none, so use --shape';
      throw new InputError(`--dim "${name}" is no named dimension of the inputs; ${advice}.`);
    }
    bind(sizes, name, sizeOf(size, '--dim', item));
  }
  return sizes;
}

/** Gives named dimensions, and the axes of inputs, their sizes. `shapes` are written as `x=1,3,?,?`. */
export function fixShapes(dims: Sizes, shapes: readonly string[]): Pass {
  return {
    id: 'fix-shapes',
    summary: 'Inputs given fixed sizes',
    run(model) {
      const inputs = model.graph.requiredInputs;
      const before = inputs.map(({ shape }) => shape?.join());
      const sizes = new Map(dims);
      for (const item of shapes) fixInput(item, inputs, sizes);
      substitute(model, sizes);
      return inputs.filter(({ shape }, index) => shape?.join() !== before[index]).length;
    },
  };
}

/** Writes what follows from the inputs' sizes into the declarations of the outputs and of inner values. */
export const propagateShapes: Pass = {
  id: 'propagate-shapes',
  summary: 'Outputs given the sizes that follow',
  run(model) {
    const types = inferTypes(model);
    for (const value of model.graph.described)
      if (value.producer && !value.isOutput && types.element(value)) redeclare(value, types);
    return model.graph.outputs.filter((output) => types.element(output) && redeclare(output, types)).length;
  },
};

/** Wherever the model uses one of these names. */
export function substitute(model: Model, sizes: ReadonlyMap<string, number>): void {
  const sized = (dim: Dim): Dim => (typeof dim === 'string' ? (sizes.get(dim) ?? dim) : dim);
  for (const value of model.graph.allGraphs().flatMap((graph) => graph.values())) {
    const { element, shape } = value;
    if (element && shape?.some((dim) => sized(dim) !== dim)) value.type = tensorType(element, shape.map(sized));
  }
}

function fixInput(item: string, inputs: readonly Value[], sizes: Sizes): void {
  const [name, list] = assignment(item, '--shape', 'x=1,3,224,224');
  const input = inputs.find((candidate) => candidate.name === name);
  if (!input?.element) {
    const names = inputs.filter(({ element }) => element).map((candidate) => candidate.name);
    throw new InputError(`--shape "${name}" is no tensor input of the model; it has ${formatList(names, 12)}.`);
  }
  const wanted = list
    .replace(/^\[|\]$/g, '')
    .split(/[,x×]/)
    .map((size) => (size.trim() === '?' ? null : sizeOf(size, '--shape', item)));
  const declared = input.shape ?? wanted.map(() => null);
  const clashes = declared.some((dim, axis) => typeof dim === 'number' && dim !== (wanted[axis] ?? dim));
  if (declared.length !== wanted.length || clashes)
    throw new InputError(
      `--shape ${item} does not fit the input's ${formatShape(declared)}; give each axis, and keep those that are fixed.`,
    );
  for (const [axis, dim] of declared.entries()) {
    const size = wanted[axis];
    // A name that one shape has twice, as in [None, None], ties nothing together.
    const isTie = typeof dim === 'string' && declared.indexOf(dim) === declared.lastIndexOf(dim);
    if (isTie && typeof size === 'number') bind(sizes, dim, size);
  }
  input.type = tensorType(
    input.element,
    declared.map((dim, axis) => wanted[axis] ?? dim),
  );
}

function assignment(item: string, flag: string, example: string): [name: string, value: string] {
  const cut = item.lastIndexOf('=');
  if (cut <= 0) throw new InputError(`${flag} cannot be "${item}"; write it as in ${example}.`);
  return [item.slice(0, cut), item.slice(cut + 1)];
}

function sizeOf(text: string, flag: string, item: string): number {
  if (/^\s*\d{1,15}\s*$/.test(text)) return Number(text);
  throw new InputError(`${flag} cannot be "${item}"; each size must be a whole number, 0 or more.`);
}

function bind(sizes: Sizes, name: string, size: number): void {
  const earlier = sizes.get(name) ?? size;
  if (earlier !== size)
    throw new InputError(`The dimension "${name}" cannot be both ${earlier} and ${size}; give it one size.`);
  sizes.set(name, size);
}
