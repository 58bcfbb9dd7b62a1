import { Graph, type QuantizationAnnotation } from '../../ir/graph';
import { Model, type LocalFunction } from '../../ir/model';
import { Node } from '../../ir/node';
import { Value } from '../../ir/value';
import {
  FunctionField,
  GraphField,
  ModelField,
  NodeField,
  TensorAnnotationField,
  ValueInfoField,
} from '../generated/wire-format';
import { LIMITS } from '../limits';
import { readAnnotation, readDomain, readEntry, readOpset } from './common-fields';
import type { ExternalFiles } from './external-files';
import { link, type NamedDeclaration, type UnlinkedGraph } from './link';
import { readAttribute } from './read-attribute';
import { readSparseTensor, readTensor } from './read-tensor';
import { readType } from './read-type';
import { WireError, type WireReader } from './wire-reader';

/** Fills `model` as it reads, so that what came before a fault is still there after it. */
export class ModelDecoder {
  readonly model = new Model(new Graph());
  hasGraph = false;
  private readonly unlinked = new Map<Graph, UnlinkedGraph>();
  private nodeCount = 0;

  constructor(
    private readonly wire: WireReader,
    private readonly external: ExternalFiles,
  ) {}

  decode(): void {
    const { model } = this;
    try {
      model.carried = this.wire.root((id) => this.modelField(id));
    } finally {
      for (const graph of [model.graph, ...model.functions.map(({ body }) => body)]) link(graph, this.unlinked);
      for (const { attributeDefaults } of model.functions) {
        for (const { kind, value } of attributeDefaults.values()) if (kind === 'graph') link(value, this.unlinked);
      }
    }
  }

  private modelField(id: number): boolean {
    const { wire, model } = this;
    switch (id) {
      case ModelField.ir_version:
        return Boolean((model.irVersion = wire.number()));
      case ModelField.producer_name:
        return Boolean((model.producerName = wire.string()));
      case ModelField.producer_version:
        return Boolean((model.producerVersion = wire.string()));
      case ModelField.opset_import:
        return readOpset(wire, model.opsets);
      case ModelField.graph:
        this.graph(model.graph);
        return (this.hasGraph = true);
      case ModelField.functions:
        return model.functions.push(this.function()) > 0;
      default:
        return readAnnotation(wire, id, ModelField, model);
    }
  }

  private partsOf(graph: Graph): UnlinkedGraph {
    const parts = this.unlinked.get(graph) ?? { nodes: [], input: [], output: [], info: [] };
    this.unlinked.set(graph, parts);
    return parts;
  }

  private graph(graph: Graph): Graph {
    const { wire, external } = this;
    const parts = this.partsOf(graph);
    graph.carried = wire.message((id) => {
      if (id === GraphField.node) this.node(graph, parts);
      else if (id === GraphField.input) parts.input.push(this.declaration());
      else if (id === GraphField.output) parts.output.push(this.declaration());
      else if (id === GraphField.value_info) parts.info.push(this.declaration());
      else if (id === GraphField.quantization_annotation) graph.quantizationAnnotations.push(this.annotation());
      else if (id === GraphField.initializer) {
        const tensor = readTensor(wire, external);
        const value = new Value(tensor.origin?.name ?? '');
        value.tensor = tensor;
        graph.addInitializer(value);
      } else if (id === GraphField.sparse_initializer) {
        const sparse = readSparseTensor(wire, external);
        const { origin, type } = sparse.values;
        const value = new Value(origin?.name ?? '', { kind: 'tensor', element: type, shape: sparse.dims });
        value.sparse = sparse;
        graph.addInitializer(value);
      } else if (id === GraphField.name) return Boolean((graph.name = wire.string()));
      else return readAnnotation(wire, id, GraphField, graph);
      return true;
    });
    return graph;
  }

  private node(graph: Graph, parts: UnlinkedGraph): void {
    const { wire } = this;
    if (++this.nodeCount > LIMITS.nodes) throw new WireError('limit', `it has more than ${LIMITS.nodes} nodes`);
    const node = new Node('');
    const inputs: string[] = [];
    const outputs: string[] = [];
    node.carried = wire.message((id) => {
      switch (id) {
        case NodeField.input:
          return inputs.push(wire.string()) > 0;
        case NodeField.output:
          return outputs.push(wire.string()) > 0;
        case NodeField.name:
          return Boolean((node.name = wire.string()));
        case NodeField.op_type:
          return Boolean((node.op = wire.word()));
        case NodeField.domain:
          return Boolean((node.domain = readDomain(wire)));
        case NodeField.overload:
          return Boolean((node.overload = wire.string()));
        case NodeField.attribute:
          node.setAttribute(...readAttribute(wire, this.external, () => this.graph(new Graph())));
          return true;
        default:
          return readAnnotation(wire, id, NodeField, node);
      }
    });
    graph.insert(node);
    parts.nodes.push({ node, inputs, outputs });
  }

  private declaration(): NamedDeclaration {
    const { wire } = this;
    const entry: NamedDeclaration = { name: '', declaration: {} };
    entry.declaration.carried = wire.message((id) => {
      if (id === ValueInfoField.name) return Boolean((entry.name = wire.string()));
      if (id !== ValueInfoField.type) return readAnnotation(wire, id, ValueInfoField, entry.declaration);
      entry.type = readType(wire);
      entry.declaration.storedType = [wire.stored(id)];
      return true;
    });
    entry.declaration.storedType ??= [];
    return entry;
  }

  private annotation(): QuantizationAnnotation {
    const { wire } = this;
    const annotation: QuantizationAnnotation = { tensorName: '', parameters: [] };
    annotation.carried = wire.message((id) => {
      if (id === TensorAnnotationField.tensor_name) return Boolean((annotation.tensorName = wire.string()));
      return id === TensorAnnotationField.quant_parameter_tensor_names && readEntry(wire, annotation.parameters);
    });
    return annotation;
  }

  private function(): LocalFunction {
    const { wire } = this;
    const definition: LocalFunction = {
      name: '',
      domain: '',
      overload: '',
      opsets: [],
      attributeNames: [],
      attributeDefaults: new Map(),
      body: new Graph(),
    };
    const parts = this.partsOf(definition.body);
    definition.carried = wire.message((id) => {
      if (id === FunctionField.name) return Boolean((definition.name = definition.body.name = wire.string()));
      if (id === FunctionField.domain) return Boolean((definition.domain = readDomain(wire)));
      if (id === FunctionField.overload) return Boolean((definition.overload = wire.string()));
      if (id === FunctionField.opset_import) return readOpset(wire, definition.opsets);
      if (id === FunctionField.input) parts.input.push({ name: wire.string(), declaration: {} });
      else if (id === FunctionField.output) parts.output.push({ name: wire.string(), declaration: {} });
      else if (id === FunctionField.value_info) parts.info.push(this.declaration());
      else if (id === FunctionField.node) this.node(definition.body, parts);
      else if (id === FunctionField.attribute) definition.attributeNames.push(wire.string());
      else if (id === FunctionField.attribute_proto) {
        definition.attributeDefaults.set(...readAttribute(wire, this.external, () => this.graph(new Graph())));
      } else return readAnnotation(wire, id, FunctionField, definition);
      return true;
    });
    return definition;
  }
}
