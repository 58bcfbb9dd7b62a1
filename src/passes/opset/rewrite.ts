import type { Types } from '../../analysis/inference/infer-types';
import { textOf, type Attribute } from '../../ir/attribute';
import { Builder, graphOf } from '../../ir/builder';
import { constantOf, removeIfUnused, handOverOutputs } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import type { Value } from '../../ir/value';
import { attributeDefault, slotAt } from '../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../onnx/schemas/schema';
import { NodeWriter, type AttributeValues } from './node-writer';

export interface RewriteInput {
  model: Model;
  types: Types;
  node: Node;
  /** The version that the node follows before the rewrite. */
  schema: OperatorSchema;
  /** The opset that new nodes are written in. */
  opset: number;
  /** The node of the original model that this one stands for. */
  origin: { op: string };
}

/** What a rule sees of its node, and how it changes it. Whatever a rule needs but cannot know becomes a refusal. */
export class Rewrite extends NodeWriter {
  readonly model: Model;
  readonly types: Types;
  readonly node: Node;
  readonly schema: OperatorSchema;
  readonly originalOp: string;
  private readonly former: Pick<Node, 'op' | 'inputs' | 'outputs' | 'previous' | 'next' | 'attributes'>;
  private isReplaced = false;

  constructor({ model, types, node, schema, opset, origin }: RewriteInput) {
    super(Builder.before(model, node), opset);
    this.model = model;
    this.types = types;
    this.node = node;
    this.schema = schema;
    this.originalOp = origin.op;
    const { op, inputs, outputs, previous, next } = node;
    this.former = { op, inputs, outputs, previous, next, attributes: new Map(node.attributes) };
  }

  /** The node's own attribute, or else the default of its version. */
  setting(name: string): Attribute | undefined {
    const found = this.node.attributes.get(name) ?? attributeDefault(this.schema, name);
    return found?.kind === 'reference' ? this.refuse(`its ${name} comes from the caller of a function`) : found;
  }

  number(name: string): number {
    const found = this.setting(name);
    return found?.kind === 'int' || found?.kind === 'float' ? Number(found.value) : this.refuse(`it lacks its ${name}`);
  }

  numbers(name: string): number[] | undefined {
    const found = this.setting(name);
    return found?.kind === 'ints' || found?.kind === 'floats' ? found.value.map(Number) : undefined;
  }

  text(name: string): string {
    const found = this.setting(name);
    return found?.kind === 'string' ? textOf(found.value) : this.refuse(`it lacks its ${name}`);
  }

  /** The type of an input, which any other input or output of the same type parameter also tells. */
  knownElement(index = 0): ElementType | undefined {
    const parameter = slotAt(this.schema, 'inputs', index)?.typeParameter;
    const alike = (['inputs', 'outputs'] as const).flatMap((side) =>
      this.node[side].filter((_, other) => slotAt(this.schema, side, other)?.typeParameter === parameter),
    );
    return [this.node.inputs[index], ...alike].map((value) => this.types.element(value)).find(Boolean);
  }

  element(index = 0): ElementType {
    return this.knownElement(index) ?? this.refuse(`the type of its ${this.inputName(index)} is unknown`);
  }

  knownRank(index = 0): number | undefined {
    return this.types.shape(this.node.inputs[index])?.length;
  }

  rank(index = 0): number {
    return this.knownRank(index) ?? this.refuse(`the rank of its ${this.inputName(index)} is unknown`);
  }

  knownSize(index: number, axis: number): number | undefined {
    const size = this.types.shape(this.node.inputs[index])?.at(axis);
    return typeof size === 'number' ? size : undefined;
  }

  /** The elements of a small input that is the same on every run. */
  knownValues(index: number): number[] | undefined {
    const value = this.node.inputs[index];
    const tensor = constantOf(value);
    if (tensor) return tensor.type === 'string' ? undefined : tensor.numbers();
    if (this.types.shape(value)?.includes(0)) return [];
    const content = this.types.content(value);
    return content?.every((item) => typeof item === 'number') ? [...content] : undefined;
  }

  values(index: number): number[] {
    return (
      this.knownValues(index) ??
      this.refuse(`its input ${this.inputName(index)} is computed, and opset ${this.opset} needs a constant`)
    );
  }

  /** Sets attributes of the node. Undefined removes one. */
  set(attributes: AttributeValues): void {
    for (const [name, value] of Object.entries(attributes)) {
      this.node.setAttribute(name, this.attribute(this.node.op, name, value));
    }
  }

  drop(...names: string[]): void {
    for (const name of names) this.node.setAttribute(name, undefined);
  }

  keepInputs(count: number): void {
    this.node.setInputs(this.node.inputs.slice(0, count));
  }

  /** Puts nodes before an input, if the node has it. */
  mapInput(index: number, write: (input: Value) => Value): void {
    const input = this.node.inputs[index];
    if (input) this.node.setInput(index, write(input));
  }

  /** Puts nodes after an output, if the node has it. The last of them takes over the output's name. */
  mapOutput(index: number, write: (output: Value) => Value): void {
    const { model, node, builder } = this;
    const output = node.outputs[index];
    if (!output) return;
    this.builder = Builder.after(model, node);
    const inner = this.builder.value('inner');
    node.setOutput(index, inner);
    handOverOutputs(model, [output], [write(inner)], new Set([node, ...this.written()]));
    this.builder = builder;
  }

  /** Puts values in the place of the node's outputs. The node that gives the first inherits its name and notes. */
  replaceWith(...results: Slots): void {
    const { node } = this;
    const written = new Set(this.written());
    const heir = results[0]?.producer;
    if (node.outputs.some((output, index) => output?.isUsed && !results[index])) {
      this.refuse('one of its outputs has no counterpart');
    }
    if (heir && written.has(heir)) {
      heir.name = node.name || heir.name;
      heir.doc = node.doc;
      heir.metadata = node.metadata;
    }
    handOverOutputs(this.model, node.outputs, results, written);
    this.isReplaced = true;
  }

  get isStanding(): boolean {
    return !this.isReplaced;
  }

  /** Clears away what the rule left unused. Returns the new nodes, and whether anything changed. */
  finish(): { written: Node[]; changed: boolean } {
    const { node, former } = this;
    const written = this.written();
    const differ = (a: readonly unknown[], b: readonly unknown[]): boolean =>
      a.length !== b.length || a.some((item, index) => item !== b[index]);
    const changed =
      this.isReplaced ||
      node.op !== former.op ||
      differ(node.inputs, former.inputs) ||
      differ(node.outputs, former.outputs) ||
      differ([...node.attributes.values()], [...former.attributes.values()]);
    if (this.isReplaced) graphOf(node).remove(node);
    if (changed) for (const item of [...written, ...former.inputs]) removeIfUnused(item);
    const standing = written.filter(({ graph }) => graph);
    const nested = standing.flatMap(({ subgraphs }) => subgraphs.flatMap((graph) => [...graph.allNodes()]));
    return { written: [...standing, ...nested], changed };
  }

  private written(): Node[] {
    const { previous, next } = this.former;
    const nodes: Node[] = [];
    for (let at = previous ? previous.next : this.builder.graph.firstNode; at && at !== next; at = at.next) {
      if (at !== this.node) nodes.push(at);
    }
    return nodes;
  }

  private inputName(index: number): string {
    return `"${slotAt(this.schema, 'inputs', index)?.name ?? index}"`;
  }
}
