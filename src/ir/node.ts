import { InputError } from '../protocol/errors';
import { AttributeReader, type Attribute } from './attribute';
import type { Annotated, CarriedField, Metadata } from './bytes';
import type { Graph } from './graph';
import type { Value } from './value';

/** An omitted optional input or output is `undefined`. */
export type Slots = readonly (Value | undefined)[];

const NO_SLOTS: Slots = [];
const NO_ATTRIBUTES: ReadonlyMap<string, Attribute> = new Map();

export class Node extends AttributeReader implements Annotated {
  name = '';
  /** The standard domain is always the empty string here. */
  domain = '';
  overload = '';
  doc?: string;
  metadata?: Metadata;
  carried?: CarriedField[];
  /** Position in the graph. Maintained by `Graph`. */
  graph: Graph | undefined;
  previous: Node | undefined;
  next: Node | undefined;

  private inputSlots = NO_SLOTS;
  private outputSlots = NO_SLOTS;
  /** Most nodes have none, and an empty map costs more than the node. */
  private attributeMap: Map<string, Attribute> | undefined;

  constructor(
    public op: string,
    inputs?: Slots,
    outputs?: Slots,
  ) {
    super();
    if (inputs) this.setInputs(inputs);
    if (outputs) this.setOutputs(outputs);
  }

  /** "Conv" in the standard domain, "com.microsoft::Attention" elsewhere: the key of every table of operators. */
  get qualifiedOp(): string {
    return this.domain ? `${this.domain}::${this.op}` : this.op;
  }

  /** What to call it in a message: its name, or that of its first output when it has none. */
  get label(): string {
    return this.name || (this.outputSlots.find(Boolean)?.name ?? this.op);
  }

  is(...qualifiedOps: string[]): boolean {
    return qualifiedOps.includes(this.qualifiedOp);
  }

  get inputs(): Slots {
    return this.inputSlots;
  }

  get outputs(): Slots {
    return this.outputSlots;
  }

  /** An input that the operator requires. */
  input(index = 0): Value {
    return this.inputSlots[index] ?? this.missing(`input ${index}`);
  }

  output(index = 0): Value {
    return this.outputSlots[index] ?? this.missing(`output ${index}`);
  }

  setInputs(inputs: Slots): void {
    // Looking only at the slots that change keeps one edit of a Concat with thousands of inputs linear.
    this.inputSlots.forEach((value, index) => {
      if (value !== inputs[index] && !inputs.includes(value)) value?.readers.delete(this);
    });
    this.inputSlots = inputs.slice();
    for (const value of inputs) value?.readers.add(this);
  }

  setInput(index: number, value: Value | undefined): void {
    const inputs = [...this.inputSlots];
    inputs[index] = value;
    this.setInputs(inputs);
  }

  replaceInput(old: Value, value: Value): void {
    this.setInputs(this.inputSlots.map((input) => (input === old ? value : input)));
  }

  /** Taking a value that another node produces moves it here, with its name and its readers. */
  setOutputs(outputs: Slots): void {
    for (const value of this.outputSlots) if (value?.producer === this) value.producer = value.graph = undefined;
    this.outputSlots = outputs.slice();
    for (const value of outputs) {
      if (!value) continue;
      const former = value.producer;
      if (former) former.outputSlots = former.outputSlots.map((output) => (output === value ? undefined : output));
      value.producer = this;
      value.graph = this.graph;
    }
  }

  setOutput(index: number, value: Value | undefined): void {
    const outputs = [...this.outputSlots];
    outputs[index] = value;
    this.setOutputs(outputs);
  }

  get attributes(): ReadonlyMap<string, Attribute> {
    return this.attributeMap ?? NO_ATTRIBUTES;
  }

  /** `undefined` removes it. */
  setAttribute(name: string, attribute: Attribute | undefined): void {
    if (attribute) (this.attributeMap ??= new Map()).set(name, attribute);
    else this.attributeMap?.delete(name);
    for (const graph of graphsIn(attribute)) graph.owner = this;
  }

  get subgraphs(): Graph[] {
    const graphs: Graph[] = [];
    for (const attribute of this.attributes.values()) graphs.push(...graphsIn(attribute));
    return graphs;
  }

  attribute(name: string): Attribute | undefined {
    return this.attributes.get(name);
  }

  private missing(slot: string): never {
    throw new InputError(`The ${this.op} node "${this.label}" lacks its ${slot}; export the model again.`);
  }
}

function graphsIn(attribute: Attribute | undefined): readonly Graph[] {
  if (attribute?.kind === 'graph') return [attribute.value];
  return attribute?.kind === 'graphs' ? attribute.value : [];
}
