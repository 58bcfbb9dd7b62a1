import { inferTypes } from '../../analysis/inference/infer-types';
import type { DataSettings } from '../../data/settings';
import { Builder } from '../../ir/builder';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Value } from '../../ir/value';
import { formatType, tensorType, type Dim } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import type { Context } from '../../runtime/context';
import { NodeWriter } from '../opset/node-writer';
import type { Pass } from '../pass';
import { removeDead } from '../simplify/remove-dead';
import { typeToDeclare } from '../surgery/declare';
import type { Chain, Processing } from './parse-steps';
import { FREE, freeSizesOf, type Form, type Kept, type StepWriter } from './step';
import { readTokenizerFile } from './tokenizer-file';

/** Puts steps before inputs and after outputs. Both take the types that the steps call for. */
export function addSteps({ pre, post }: Processing, settings: DataSettings): Pass {
  return {
    id: 'add-steps',
    summary: 'Pre- and post-processing steps added',
    async run(model, context) {
      const links = [...pre, ...post].flatMap((chain) => chain.links);
      if (links.length === 0) return 0;
      const tokenizer = links.some(({ step }) => step.needsTokenizer) ? await readTokenizerFile(settings) : undefined;
      const adder = new StepAdder(model, { named: new Map(), tokenizer }, context);
      for (const chain of pre) adder.prepend(chain);
      for (const value of [...model.graph.requiredInputs, ...model.graph.outputs])
        if (!adder.kept.named.has(value.name)) adder.kept.named.set(value.name, value);
      for (const chain of post) adder.append(chain);
      // What a step gave may have found no use.
      await removeDead.run(model, context);
      return links.length;
    },
  };
}

class StepAdder {
  private readonly firstNode: Node | undefined;
  private readonly labels = new Map<Value, string>();

  constructor(
    private readonly model: Model,
    readonly kept: Kept,
    private readonly context: Context,
  ) {
    this.firstNode = model.graph.firstNode;
  }

  prepend(chain: Chain): void {
    const { graph } = this.model;
    const [input] = chain.tensors;
    const name = chain.names[0] ?? input.name;
    const { element, shape } = sourceOf(chain);
    const free = freeSizesOf(name);
    const named = (dim: Dim): Dim => (dim === FREE.h ? free.h : dim === FREE.w ? free.w : dim);
    const raw = new Value(input.name);
    raw.declarations = input.declarations;
    raw.type = tensorType(element, shape?.map(named));
    const builder = new Builder(this.model, graph, `${input.name}_pre`, this.firstNode);
    graph.setInputs(graph.inputs.flatMap((value) => (value === input ? [raw, input] : [value])));
    const results = this.write(builder, [raw], chain);
    if (results.length < chain.tensors.length)
      throw new InputError(
        `The --pre steps give ${plural(results.length, 'value')} for ${chain.tensors.length} inputs; end them with a step that gives more, or name fewer inputs.`,
      );
    for (const [at, tensor] of chain.tensors.entries()) this.feed(builder, tensor, results[at]!);
    this.rename(raw, name);
  }

  append(chain: Chain): void {
    const { model } = this;
    const { graph } = model;
    const { tensors, names } = chain;
    const [output] = tensors;
    for (const { name, producer } of tensors)
      if (!producer) throw new InputError(`No node computes the output "${name}", so steps cannot be put after it.`);
    const { name, declarations } = output;
    const builder = new Builder(model, graph, `${name}_post`);
    const written = this.write(builder, tensors, chain);
    if (names.length === 0 && written.length === 1 && tensors.length === 1 && written[0] === output) return;
    // An output needs a value of its own, whose name no other has a claim to.
    const isFresh = (value: Value, at: number): boolean =>
      value.producer !== undefined && !value.isOutput && written.indexOf(value) === at;
    const results = written.map((value, at) => (isFresh(value, at) ? value : builder.op('Identity', [value])));
    graph.setOutputs(
      graph.outputs.flatMap((value) => (value === output ? results : tensors.includes(value) ? [] : value)),
    );
    output.name = model.names.value(`${name}_raw`);
    output.declarations = undefined;
    results[0]!.declarations = declarations;
    const types = inferTypes(model);
    for (const [at, value] of results.entries()) {
      value.type = typeToDeclare(value, types);
      graph.described.delete(value);
      const given = names[at] ?? (at === 0 ? name : undefined);
      if (given) this.rename(value, given);
      else value.name = model.names.value(`${name}_${this.labels.get(value) ?? at + 1}`);
    }
  }

  private write(
    builder: Builder,
    start: readonly Value[],
    { tensors: [tensor], names, links }: Chain,
  ): readonly Value[] {
    const { model, kept } = this;
    const shared = {
      builder,
      writer: new NodeWriter(builder, model.opset),
      kept,
      end: { tensor, name: names[0] ?? tensor.name },
      formOf: (value: Value) => this.formOf(value),
      label: (value: Value, suffix: string) => {
        this.labels.set(value, suffix);
        return value;
      },
      fill: (name: string, make: () => Value) => {
        const input = model.graph.requiredInputs.find((candidate) => candidate.name === name);
        if (input && input !== tensor) this.feed(builder, input, make());
      },
    };
    return links.reduce((values, { step, call }) => {
      let taken = 1;
      const take: StepWriter['take'] = (...counts) => {
        taken = Math.max(0, ...counts.filter((count) => count <= values.length));
        if (taken === 0)
          call.refuse(`it takes ${counts[0]} values and is given ${values.length}; gather them with use`);
        return values.slice(0, taken);
      };
      const results = step.write(values[0]!, { ...call, ...shared, ...this.formOf(values[0]!), values, take });
      return [...[results].flat(), ...values.slice(taken)];
    }, start);
  }

  /** The input stops being one. */
  private feed(builder: Builder, input: Value, result: Value): void {
    const { graph, opset } = this.model;
    const { element, shape } = this.formOf(result);
    const wanted = input.element ?? 'float';
    const isId = (type: string): boolean => type === 'int32' || type === 'int64';
    const isConvertible =
      element === wanted || (isFloat(element) && isFloat(wanted)) || (isId(element) && isId(wanted));
    const fixed = (input.shape ?? []).flatMap((dim, axis) => (typeof dim === 'number' ? [[dim, shape?.[axis]]] : []));
    const clashes =
      fixed.some(([dim, size]) => typeof size === 'number' && dim !== size) ||
      (shape && input.shape && shape.length !== input.shape.length);
    const [given, taken] = [formatType(tensorType(element, shape)), formatType(input.type)];
    if (!isConvertible || clashes)
      throw new InputError(
        `The --pre steps give ${given}, but "${input.name}" takes ${taken}; change the sizes, or add a step.`,
      );
    if (fixed.some(([, size]) => typeof size !== 'number'))
      this.context.warn(
        `The --pre steps give ${given}, which fits the model's ${taken} only for some inputs${isId(element) ? '' : '; center-crop brings any image to one size'}.`,
      );
    if (input.isOutput)
      throw new InputError(`"${input.name}" is also an output of the model, so steps cannot be put before it.`);
    if (!graph.inputs.includes(input))
      throw new InputError(`Two chains of --pre steps lead to "${input.name}"; leave one out.`);
    input.replaceUses(new NodeWriter(builder, opset).cast(result, element, wanted));
    graph.setInputs(graph.inputs.filter((value) => value !== input));
  }

  /** An inner value of that name makes way. */
  private rename(value: Value, name: string): void {
    const { graph, names } = this.model;
    const holder = graph.values().find((other) => other !== value && other.name === name);
    if (holder && (holder.isOutput || graph.inputs.includes(holder)))
      throw new InputError(`The model already has an input or output "${name}"; choose another with the name step.`);
    // This reserves the name if it was free.
    const spare = names.value(name);
    if (holder) holder.name = spare;
    value.name = name;
  }

  private formOf(value: Value): Form {
    const types = inferTypes(this.model);
    return { element: types.element(value) ?? value.element ?? 'float', shape: types.shape(value) ?? value.shape };
  }
}

/** Works back from what the model takes to what the raw input must be. */
function sourceOf({ tensors: [input], links }: Chain): Form {
  const wanted = new Map<string | undefined, Form>();
  return links.reduceRight<Form>(
    (after, { name, step, call }) => {
      if (name === 'use') wanted.set(call.words[0], after);
      const own = (name === 'save' && wanted.get(call.words[0])) || after;
      return step.source?.(own, call) ?? call.refuse('it can only follow an output');
    },
    { element: input.element ?? 'float', shape: input.shape },
  );
}
