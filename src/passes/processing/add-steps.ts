import { inferTypes } from '../../analysis/inference/infer-types';
import { Builder } from '../../ir/builder';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { Value } from '../../ir/value';
import { formatType, tensorType, type Dim } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import { NodeWriter } from '../opset/node-writer';
import type { Pass } from '../pass';
import { removeDead } from '../simplify/remove-dead';
import { redeclare } from '../surgery/declare';
import type { Chain } from './parse-steps';
import { FREE, type Form, type StepWriter } from './step';

/** Puts steps before inputs and after outputs. Both keep their names, and take the types that the steps call for. */
export function addSteps(pre: readonly Chain[], post: readonly Chain[]): Pass {
  return {
    id: 'add-steps',
    summary: 'Pre- and post-processing steps added',
    async run(model, context) {
      const kept: StepWriter['kept'] = {};
      for (const chain of pre) prepend(model, chain, kept, context);
      for (const chain of post) append(model, chain, kept);
      // The colours that were set aside may have found no use.
      if (kept.chroma) await removeDead.run(model, context);
      return [...pre, ...post].reduce((sum, { links }) => sum + links.length, 0);
    },
  };
}

/** The names that a raw image's height and width get. */
export function freeSizesOf(input: string): { h: string; w: string } {
  const stem = input.replace(/\W/g, '_');
  return { h: `${stem}_${FREE.h}`, w: `${stem}_${FREE.w}` };
}

function prepend(model: Model, chain: Chain, kept: StepWriter['kept'], context: Context): void {
  const { graph } = model;
  const { tensor: input, links } = chain;
  const wanted: Form = { element: input.element ?? 'float', shape: input.shape };
  const source = links.reduceRight(
    (after, { step, call }) => step.source?.(after, call) ?? call.refuse('it can only follow an output'),
    wanted,
  );
  const free = freeSizesOf(input.name);
  const named = (dim: Dim): Dim => (dim === FREE.h ? free.h : dim === FREE.w ? free.w : dim);
  const hasFreeSizes = links.some(({ name }) => name === 'resize' || name === 'center-crop');
  const raw = new Value(input.name);
  raw.declarations = input.declarations;
  raw.type = tensorType(source.element, hasFreeSizes ? source.shape?.map(named) : source.shape);
  const builder = new Builder(model, graph, `${input.name}_pre`, graph.firstNode);
  graph.setInputs(graph.inputs.map((value) => (value === input ? raw : value)));
  const result = write(model, builder, raw, chain, kept).result;

  const { element, shape } = formOf(model, result);
  const isConvertible = element === wanted.element || (isFloat(element) && isFloat(wanted.element));
  const clashes = wanted.shape?.some(
    (dim, axis) => typeof dim === 'number' && typeof shape?.[axis] === 'number' && dim !== shape[axis],
  );
  const [given, taken] = [formatType(tensorType(element, shape)), formatType(input.type)];
  if (!isConvertible || clashes)
    throw new InputError(
      `The --pre steps give ${given}, but "${input.name}" takes ${taken}; change the sizes, or add a step.`,
    );
  if (wanted.shape?.some((dim, axis) => typeof dim === 'number' && typeof shape?.[axis] !== 'number'))
    context.warn(
      `The --pre steps give ${given}, which fits the model's ${taken} only for some images; end them with center-crop.`,
    );

  const fitted = new NodeWriter(builder, model.opset).cast(result, element, wanted.element);
  if (input.isOutput)
    throw new InputError(`"${input.name}" is also an output of the model, so steps cannot be put before it.`);
  input.replaceUses(fitted);
}

function append(model: Model, chain: Chain, kept: StepWriter['kept']): void {
  const { graph } = model;
  const { tensor: output } = chain;
  const { name, declarations } = output;
  if (!output.producer) throw new InputError(`No node computes the output "${name}", so steps cannot be put after it.`);
  const builder = new Builder(model, graph, `${name}_post`);
  const { result, extras } = write(model, builder, output, chain, kept);
  if (result === output) return;
  output.name = model.names.value(`${name}_raw`);
  output.declarations = undefined;
  Object.assign(result, { name, declarations });
  graph.setOutputs(graph.outputs.flatMap((value) => (value === output ? [result, ...extras] : [value])));
  const types = inferTypes(model);
  for (const value of [result, ...extras]) redeclare(value, types);
}

function write(
  model: Model,
  builder: Builder,
  start: Value,
  { tensor, links }: Chain,
  kept: StepWriter['kept'],
): { result: Value; extras: Value[] } {
  const writer = new NodeWriter(builder, model.opset);
  const extras: Value[] = [];
  const addOutput: StepWriter['addOutput'] = (suffix, { producer }) => {
    extras.push(new Value(model.names.value(`${tensor.name}_${suffix}`)));
    producer?.setOutput(producer.outputs.length, extras.at(-1));
  };
  const result = links.reduce(
    (x, { step, call }) => step.write(x, { ...call, ...formOf(model, x), writer, kept, addOutput }),
    start,
  );
  return { result, extras };
}

function formOf(model: Model, value: Value): Form {
  const types = inferTypes(model);
  return { element: types.element(value) ?? value.element ?? 'float', shape: types.shape(value) ?? value.shape };
}
