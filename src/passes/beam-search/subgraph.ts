/** A graph that BeamSearch runs, made of copies of an export's models. */
import { Builder } from '../../ir/builder';
import { Cloner } from '../../ir/clone';
import type { ElementType } from '../../ir/element-type';
import { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import { Value } from '../../ir/value';
import { tensorType, type Shape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { NodeWriter } from '../opset/node-writer';

/** One file of the export, or one branch of a merged decoder. */
export interface Part {
  model: Model;
  path: string;
}

/** A value that knows its element type without declaring it. */
export interface Typed {
  value: Value;
  element: ElementType | undefined;
}

/** Gives what an input of a part is fed, or nothing if the search has no such value. */
export type Supply = (input: Value) => Typed | undefined;

export class Subgraph {
  readonly graph: Graph;
  readonly writer: NodeWriter;
  private readonly builder: Builder;

  constructor(
    private readonly model: Model,
    name: string,
  ) {
    this.graph = new Graph(name);
    this.builder = new Builder(model, this.graph, name);
    this.writer = new NodeWriter(this.builder, model.opset);
  }

  /** The operator knows inputs and outputs by their names and their order. */
  input(name: string, element: ElementType, shape: Shape): Typed {
    const value = new Value(name, tensorType(element, this.ownSizes(shape, this.graph.name)));
    this.graph.setInputs([...this.graph.inputs, value]);
    return { value, element };
  }

  output(name: string, source: Typed, shape: Shape): void {
    const value = new Value(name, tensorType('float', this.ownSizes(shape, this.graph.name)));
    this.builder.op('Identity', [this.as('float', source)], {}, value);
    this.graph.setOutputs([...this.graph.outputs, value]);
  }

  as(element: ElementType, source: Typed): Value {
    return this.writer.cast(source.value, source.element, element);
  }

  /** Adds a copy of a part, whose names start with `label`, and returns its outputs by their former names. */
  run({ model: part, path }: Part, label: string, supply: Supply): Map<string, Typed> {
    const cloner = new Cloner();
    for (const input of part.graph.inputs.filter(({ isUsed }) => isUsed)) {
      const source = supply(input);
      if (!source)
        throw new InputError(
          `${path} takes "${input.name}", which beam search cannot give it; it joins Optimum's exports of models like T5, Whisper and GPT-2.`,
        );
      cloner.values.set(input, this.as(input.element ?? 'float', source));
    }
    const fed = new Set(cloner.values.values());
    for (const weight of part.graph.initializers) this.graph.addInitializer(cloner.value(weight));
    for (const node of part.graph.nodeList()) this.graph.insert(cloner.node(node));

    const { names } = this.model;
    for (const node of cloner.nodes.values()) node.name = names.node(`${label}/${node.name.replace(/^\//, '')}`);
    for (const copy of cloner.values.values()) {
      if (fed.has(copy)) continue;
      const { element, shape, tensor } = copy;
      copy.name = names.value(`${label}/${copy.name.replace(/^\//, '')}`);
      if (!element || tensor) continue;
      copy.type = tensorType(element, shape && this.ownSizes(shape, label));
      // ONNX Runtime infers the shapes of some of its own operators wrongly, and needs their declarations.
      if (copy.producer?.domain) copy.graph?.described.add(copy);
    }
    for (const { domain, version } of part.opsets) if (domain) this.model.setOpset(domain, version);
    return new Map(part.graph.outputs.map((end) => [end.name, { value: cloner.value(end), element: end.element }]));
  }

  /** Sizes of one name count as equal, and the batch of one graph is not that of another. */
  private ownSizes(shape: Shape, label: string): Shape {
    return shape.map((dim) => (typeof dim === 'string' ? `${label}_${dim}` : dim));
  }
}
