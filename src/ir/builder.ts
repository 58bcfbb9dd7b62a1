import type { Attribute } from './attribute';
import type { Graph } from './graph';
import type { Model } from './model';
import { Node, type Slots } from './node';
import type { Tensor } from './tensor';
import { Value } from './value';
import type { ValueType } from './value-type';

export type Attributes = Readonly<Record<string, Attribute | undefined>>;

/** Adds nodes at one place in a graph, under fresh names that start with `prefix`. */
export class Builder {
  constructor(
    readonly model: Model,
    readonly graph: Graph,
    private readonly prefix: string,
    /** New nodes go before this one, or at the end. */
    private readonly anchor?: Node,
  ) {}

  static before(model: Model, node: Node, prefix = node.label): Builder {
    return new Builder(model, graphOf(node), prefix, node);
  }

  static after(model: Model, node: Node, prefix = node.label): Builder {
    return new Builder(model, graphOf(node), prefix, node.next);
  }

  /** Where `value` is defined, so that every reader, in any nested graph, can see what is built. */
  static atDefinition(model: Model, value: Value, prefix = value.name): Builder {
    if (value.producer) return Builder.after(model, value.producer, prefix);
    const graph = value.graph ?? model.graph;
    return new Builder(model, graph, prefix, graph.firstNode);
  }

  value(hint: string): Value {
    return new Value(this.model.names.value(`${this.prefix}_${hint}`));
  }

  /** A value whose type is written into the model. */
  declared(hint: string, type: ValueType): Value {
    const value = this.value(hint);
    value.type = type;
    this.graph.described.add(value);
    return value;
  }

  /**
   * A value for the producer of `old` to make in its place. A vendor's operator keeps its declared type: ONNX Runtime
   * infers some of their shapes wrongly, such as that of a growing cache, and reuses buffers by them.
   */
  successor(hint: string, old: Value): Value {
    return old.producer?.domain && old.type ? this.declared(hint, old.type) : this.value(hint);
  }

  /** An initializer, or a Constant node in a function body, which cannot have initializers. */
  constant(hint: string, tensor: Tensor): Value {
    const value = this.value(hint);
    if (this.model.functions.some(({ body }) => body === this.graph)) {
      this.node('Constant', [], [value], { value: { kind: 'tensor', value: tensor } });
    } else {
      value.tensor = tensor;
      this.graph.addInitializer(value);
    }
    return value;
  }

  /** A node with one output, which it returns. `output` moves an existing value to the new node. */
  op(qualifiedOp: string, inputs: Slots, attributes: Attributes = {}, output?: Value): Value {
    const result = output ?? this.value(`${splitOp(qualifiedOp).op}_output`);
    this.node(qualifiedOp, inputs, [result], attributes);
    return result;
  }

  node(qualifiedOp: string, inputs: Slots, outputs: Slots, attributes: Attributes = {}): Node {
    const { domain, op } = splitOp(qualifiedOp);
    const node = new Node(op, inputs, outputs);
    node.domain = domain;
    node.name = this.model.names.node(`${this.prefix}_${op}`);
    for (const [name, attribute] of Object.entries(attributes)) node.setAttribute(name, attribute);
    this.model.importDomain(domain);
    this.graph.insert(node, this.anchor);
    return node;
  }
}

export function splitOp(qualifiedOp: string): { domain: string; op: string } {
  const cut = qualifiedOp.lastIndexOf('::');
  return cut < 0
    ? { domain: '', op: qualifiedOp }
    : { domain: qualifiedOp.slice(0, cut), op: qualifiedOp.slice(cut + 2) };
}

export function graphOf(node: Node): Graph {
  if (!node.graph) throw new Error(`The node "${node.label}" has been removed from its graph.`);
  return node.graph;
}
