import type { Annotated, CarriedField, Metadata } from './bytes';
import type { Node } from './node';
import type { Value } from './value';

/** The tensors that hold the scale and zero point of a quantized value, by role such as SCALE_TENSOR. */
export interface QuantizationAnnotation {
  tensorName: string;
  parameters: Metadata;
  carried?: CarriedField[];
}

/** Nodes in execution order, as a linked list so that every edit takes constant time. */
export class Graph implements Annotated {
  doc?: string;
  metadata?: Metadata;
  carried?: CarriedField[];
  /** The If, Loop or Scan node that holds this graph. */
  owner: Node | undefined;
  quantizationAnnotations: QuantizationAnnotation[] = [];
  /** Values whose types are written as value_info. */
  readonly described = new Set<Value>();

  private inputList: readonly Value[] = [];
  private outputList: readonly Value[] = [];
  private readonly initializerSet = new Set<Value>();
  private first: Node | undefined;
  private last: Node | undefined;
  private count = 0;

  constructor(public name = '') {}

  get parent(): Graph | undefined {
    return this.owner?.graph;
  }

  /** As declared, which in old exports includes the initializers. */
  get inputs(): readonly Value[] {
    return this.inputList;
  }

  /** The inputs that a caller must supply. */
  get requiredInputs(): Value[] {
    return this.inputList.filter((value) => !this.initializerSet.has(value));
  }

  setInputs(values: readonly Value[]): void {
    for (const value of this.inputList) if (!this.initializerSet.has(value) && !value.producer) value.graph = undefined;
    this.inputList = [...values];
    for (const value of values) value.graph = this;
  }

  get outputs(): readonly Value[] {
    return this.outputList;
  }

  setOutputs(values: readonly Value[]): void {
    for (const value of this.outputList) value.returnedBy = value.returnedBy.filter((graph) => graph !== this);
    this.outputList = [...values];
    for (const value of values) value.returnedBy = [...value.returnedBy, this];
  }

  get initializers(): ReadonlySet<Value> {
    return this.initializerSet;
  }

  /** The value must hold a `tensor` or a `sparse`. */
  addInitializer(value: Value): void {
    value.graph = this;
    this.initializerSet.add(value);
  }

  removeInitializer(value: Value): void {
    this.initializerSet.delete(value);
    this.described.delete(value);
    value.graph = undefined;
  }

  get nodeCount(): number {
    return this.count;
  }

  get firstNode(): Node | undefined {
    return this.first;
  }

  /** The nodes at the time of the call, less any that are removed before their turn. New ones are not visited. */
  *nodes(): Generator<Node> {
    for (const node of this.nodeList()) if (node.graph === this) yield node;
  }

  nodeList(): Node[] {
    const nodes: Node[] = [];
    for (let node = this.first; node; node = node.next) nodes.push(node);
    return nodes;
  }

  /** Like `nodes`, with those of nested graphs after the node that holds them. */
  *allNodes(): Generator<Node> {
    for (const node of this.nodes()) {
      yield node;
      if (node.graph && node.attributes.size) for (const graph of node.subgraphs) yield* graph.allNodes();
    }
  }

  /** This graph and all nested in it, outer ones first. */
  allGraphs(): Graph[] {
    const graphs: Graph[] = [this];
    for (const graph of graphs) {
      for (let node = graph.first; node; node = node.next) if (node.attributes.size) graphs.push(...node.subgraphs);
    }
    return graphs;
  }

  /** Everything that this graph itself defines. */
  values(): Value[] {
    const values = [...this.requiredInputs, ...this.initializerSet];
    for (let node = this.first; node; node = node.next) for (const value of node.outputs) if (value) values.push(value);
    return values;
  }

  /** Adds or moves a node to just before `anchor`, or to the end. */
  insert(node: Node, anchor?: Node): void {
    node.graph?.unlink(node);
    node.graph = this;
    node.next = anchor;
    node.previous = anchor ? anchor.previous : this.last;
    if (node.previous) node.previous.next = node;
    else this.first = node;
    if (anchor) anchor.previous = node;
    else this.last = node;
    this.count++;
    for (const value of node.outputs) if (value) value.graph = this;
  }

  /** Takes a node out for good: it, and anything nested in it, stops reading its inputs. */
  remove(node: Node): void {
    for (const graph of node.subgraphs) {
      graph.setOutputs([]);
      for (const inner of graph.nodes()) graph.remove(inner);
    }
    this.unlink(node);
    node.setInputs([]);
    for (const value of node.outputs) {
      if (!value) continue;
      value.producer = value.graph = undefined;
      if (!value.isUsed) this.described.delete(value);
    }
  }

  private unlink(node: Node): void {
    if (node.previous) node.previous.next = node.next;
    else this.first = node.next;
    if (node.next) node.next.previous = node.previous;
    else this.last = node.previous;
    node.graph = node.previous = node.next = undefined;
    this.count--;
  }
}
