/** A model in ONNX's text syntax: https://onnx.ai/onnx/repo-docs/Syntax.html */
import type { Attribute } from '../../ir/attribute';
import type { Graph } from '../../ir/graph';
import type { LocalFunction, Model, OpsetImport } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { ValueType } from '../../ir/value-type';
import { Constants } from './constants';
import { bareIdentifier, floatLiteral, identifier, quoted, tensorTypeLiteral, typeLiteral } from './literals';
import { ModelText } from './model-text';
import { TextWriter } from './text-writer';

/** `typeOf`, such as `types.of`, adds the types of each node's outputs as a comment. */
export function printModel(model: Model, typeOf?: (value: Value) => ValueType | undefined): ModelText {
  const out = new TextWriter();
  new Printer(out, new Constants((text) => out.remark(text)), typeOf).model(model);
  return new ModelText(model, out);
}

type Header = Record<string, string | undefined>;

class Printer {
  constructor(
    private readonly out: TextWriter,
    private readonly constants: Constants,
    private readonly typeOf: ((value: Value) => ValueType | undefined) | undefined,
  ) {}

  model(model: Model): void {
    const metadata = model.metadata?.map(({ key, value }) => `${quoted(key)}: ${this.constants.string(value)}`);
    this.header({
      ir_version: String(model.irVersion),
      opset_import: opsetList(model.opsets),
      producer_name: this.text(model.producerName),
      producer_version: this.text(model.producerVersion),
      doc_string: this.text(model.doc),
      metadata_props: metadata && `[${metadata.join(', ')}]`,
    });
    this.graph(model.graph, identifier(model.graph.name));
    for (const definition of model.functions) {
      this.out.newLine();
      this.out.newLine();
      this.out.block(definition.body, () => this.function(definition));
    }
  }

  private text(text: string | undefined): string | undefined {
    return text ? this.constants.string(text) : undefined;
  }

  private header(fields: Header): void {
    const given = Object.entries(fields).filter(([, value]) => value);
    this.out.stacked('<>', given, ([key, value]) => this.out.write(`${key}: ${value}`));
    this.out.newLine();
  }

  private function({
    name,
    domain,
    overload,
    opsets,
    doc,
    attributeNames,
    attributeDefaults,
    body,
  }: LocalFunction): void {
    const { out } = this;
    this.header({
      domain: quoted(domain),
      overload: overload && quoted(overload),
      opset_import: opsetList(opsets),
      doc_string: this.text(doc),
    });
    out.word(identifier(name), { kind: 'graph', graph: body });
    if (attributeNames.length + attributeDefaults.size > 0) {
      out.write(' <');
      out.inline([...attributeNames, ...attributeDefaults], (entry) =>
        typeof entry === 'string' ? out.write(identifier(entry)) : this.attribute(...entry),
      );
      out.write('>');
    }
    out.write(' (');
    out.inline(body.inputs, (value) => {
      out.define(value);
      this.name(value);
    });
    out.write(') => (');
    out.inline(body.outputs, (value) => this.name(value));
    out.write(')');
    this.body(body, body.described);
  }

  private graph(graph: Graph, name: string): void {
    const { out } = this;
    out.block(graph, () => {
      out.word(name, { kind: 'graph', graph });
      out.write(' ');
      out.stacked('()', graph.inputs, (value) => this.definition(value));
      out.write(' => ');
      out.stacked('()', graph.outputs, (value) => this.declaration(value));
      const rest = new Set([...graph.initializers, ...graph.described]);
      for (const value of graph.inputs) rest.delete(value);
      for (const value of graph.outputs) if (!graph.initializers.has(value)) rest.delete(value);
      this.body(graph, rest);
    });
  }

  private body(graph: Graph, listed: ReadonlySet<Value>): void {
    const { out } = this;
    out.write(' ');
    if (listed.size > 0) {
      out.stacked('<>', [...listed], (value) =>
        graph.initializers.has(value) ? this.definition(value) : this.declaration(value),
      );
      out.write(' ');
    }
    out.stacked('{}', graph.nodeList(), (node) => out.block(node, () => this.node(node)), '');
  }

  private name(value: Value): void {
    this.out.word(identifier(value.name), { kind: 'value', value });
  }

  private declaration(value: Value, type = typeLiteral(value.type)): void {
    if (type) this.out.write(`${type} `);
    this.name(value);
  }

  private definition(value: Value): void {
    const { tensor, sparse } = value;
    this.out.define(value);
    this.declaration(
      value,
      tensor ? tensorTypeLiteral(tensor.type, tensor.dims) : sparse && this.constants.sparse(sparse),
    );
    if (tensor) this.out.write(` = ${this.constants.data(tensor)}`);
  }

  private node(node: Node): void {
    const { out, typeOf } = this;
    const target = { kind: 'node', node } as const;
    if (node.name) {
      out.write('[');
      out.word(identifier(node.name), target);
      out.write('] ');
    }
    this.slots(node, 'output', node.outputs);
    out.write(' = ');
    const path = [...(node.domain ? node.domain.split('.') : []), node.op].map(identifier).join('.');
    out.word(node.overload ? `${path}:${identifier(node.overload)}` : path, target);
    const types = typeOf ? node.outputs.map((value) => value && typeLiteral(typeOf(value))) : [];
    if (types.some(Boolean)) out.remark(types.map((type) => type ?? '?').join(', '));

    // Graphs take many lines, so they come after the inputs.
    const isLong = node.attributes.size > 0 && node.subgraphs.length > 0;
    if (node.attributes.size > 0 && !isLong) {
      out.write(' <');
      out.inline(node.attributes, (entry) => this.attribute(...entry, node));
      out.write('>');
    }
    out.write(' (');
    this.slots(node, 'input', node.inputs);
    out.write(isLong ? ') ' : ')');
    if (isLong) out.stacked('<>', [...node.attributes], (entry) => this.attribute(...entry, node));
  }

  private slots(node: Node, kind: 'input' | 'output', slots: Slots): void {
    this.out.inline(slots, (value, index) => {
      if (!value) return this.out.write('""');
      if (kind === 'output') this.out.define(value);
      this.out.word(identifier(value.name), { kind, node, index, value });
    });
  }

  /** `node` is absent for the default of a function's attribute. */
  private attribute(name: string, attribute: Attribute, node?: Node): void {
    const { out } = this;
    const word = (text: string): void => (node ? out.word(text, { kind: 'attribute', node, name }) : out.write(text));
    const isEmptyList = Array.isArray(attribute.value) && attribute.value.length === 0;
    const stated = attribute.kind === 'reference' ? attribute.of : isEmptyList && attribute.kind;
    const head = identifier(name) + (stated ? `: ${stated}` : '');
    if (attribute.kind !== 'graph' && attribute.kind !== 'graphs') return word(`${head} = ${this.literal(attribute)}`);
    const subgraph = (graph: Graph): void => this.graph(graph, bareIdentifier(graph.name));
    word(head);
    out.write(' = ');
    if (attribute.kind === 'graph') subgraph(attribute.value);
    else out.stacked('[]', attribute.value, subgraph);
  }

  private literal(attribute: Exclude<Attribute, { kind: 'graph' | 'graphs' }>): string {
    const { constants } = this;
    const type = (value: ValueType | undefined): string => typeLiteral(value) ?? '?';
    switch (attribute.kind) {
      case 'int':
        return String(attribute.value);
      case 'float':
        return floatLiteral(attribute.value);
      case 'string':
        return constants.string(attribute.value);
      case 'tensor':
        return constants.tensor(attribute.value);
      case 'sparse_tensor':
        return constants.sparse(attribute.value);
      case 'type_proto':
        return type(attribute.value);
      case 'ints':
        return constants.list(attribute.value, String);
      case 'floats':
        return constants.list(attribute.value, (item) => floatLiteral(item));
      case 'strings':
        return constants.list(attribute.value, (item) => constants.string(item));
      case 'tensors':
        return constants.list(attribute.value, (item) => constants.tensor(item));
      case 'sparse_tensors':
        return constants.list(attribute.value, (item) => constants.sparse(item));
      case 'type_protos':
        return constants.list(attribute.value, type);
      case 'reference':
        return `@${identifier(attribute.value)}`;
      case 'unknown':
        return '?';
    }
  }
}

function opsetList(imports: readonly OpsetImport[]): string {
  return `[${imports.map(({ domain, version }) => `${quoted(domain)}: ${version}`).join(', ')}]`;
}
