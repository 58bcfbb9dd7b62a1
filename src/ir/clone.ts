import type { Attribute } from './attribute';
import { Graph } from './graph';
import { Model } from './model';
import { Node } from './node';
import { Value } from './value';

/** Copies structure and shares tensors, which are immutable. It remembers which copy belongs to which original. */
export class Cloner {
  readonly values = new Map<Value, Value>();
  readonly nodes = new Map<Node, Node>();

  model(source: Model): Model {
    const model = new Model(this.graph(source.graph));
    const { irVersion, producerName, producerVersion, doc, metadata, carried } = source;
    Object.assign(model, { irVersion, producerName, producerVersion, doc, metadata, carried });
    model.opsets = source.opsets.map((entry) => ({ ...entry }));
    model.functions = source.functions.map((definition) => ({
      ...definition,
      opsets: definition.opsets.map((entry) => ({ ...entry })),
      attributeDefaults: new Map(definition.attributeDefaults),
      body: this.graph(definition.body),
    }));
    return model;
  }

  graph(source: Graph): Graph {
    const graph = new Graph(source.name);
    const { doc, metadata, carried } = source;
    Object.assign(graph, { doc, metadata, carried });
    graph.quantizationAnnotations = [...source.quantizationAnnotations];
    for (const value of source.initializers) graph.addInitializer(this.value(value));
    graph.setInputs(source.inputs.map((value) => this.value(value)));
    for (const node of source.nodeList()) graph.insert(this.node(node));
    graph.setOutputs(source.outputs.map((value) => this.value(value)));
    for (const value of source.described) graph.described.add(this.value(value));
    return graph;
  }

  /** The copy belongs to no graph yet. Set entries of `values` first to wire it to existing values. */
  node(source: Node): Node {
    const copy = (value: Value | undefined): Value | undefined => value && this.value(value);
    const node = new Node(source.op, source.inputs.map(copy), source.outputs.map(copy));
    const { name, domain, overload, doc, metadata, carried } = source;
    Object.assign(node, { name, domain, overload, doc, metadata, carried });
    for (const [key, attribute] of source.attributes) node.setAttribute(key, this.attribute(attribute));
    this.nodes.set(source, node);
    return node;
  }

  /** The copy of a value, made on first request. */
  value(source: Value): Value {
    let value = this.values.get(source);
    if (value) return value;
    value = new Value(source.name, source.tensor ? undefined : source.type);
    value.tensor = source.tensor;
    value.sparse = source.sparse;
    if (source.declarations) {
      const { input, output, info } = source.declarations;
      value.declarations = {
        ...(input && { input: { ...input } }),
        ...(output && { output: { ...output } }),
        ...(info && { info: { ...info } }),
      };
    }
    this.values.set(source, value);
    return value;
  }

  private attribute(source: Attribute): Attribute {
    if (source.kind === 'graph') return { ...source, value: this.graph(source.value) };
    if (source.kind === 'graphs') return { ...source, value: source.value.map((graph) => this.graph(graph)) };
    return source;
  }
}

export function cloneModel(model: Model): Model {
  return new Cloner().model(model);
}
