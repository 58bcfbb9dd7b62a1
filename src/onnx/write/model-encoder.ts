import type { Attribute } from '../../ir/attribute';
import type { Graph, QuantizationAnnotation } from '../../ir/graph';
import type { LocalFunction, Model, OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { DeclarationRole, Value } from '../../ir/value';
import { VALUE_FIELDS } from '../codes';
import {
  AttributeField,
  AttributeType,
  FunctionField,
  GraphField,
  ModelField,
  NodeField,
  OperatorSetIdField,
  TensorAnnotationField,
  ValueInfoField,
} from '../generated/wire-format';
import { encodeEntry, encodeSparseTensor, encodeTensor, type ExternalPlace } from './encode-tensor';
import { encodeType } from './encode-type';
import { Message } from './message';

export class ModelEncoder {
  /** `placeOf` says where a tensor's bytes are when they are not to be in the model file. */
  constructor(private readonly placeOf: (tensor: Tensor) => ExternalPlace | undefined = () => undefined) {}

  model(model: Model): Message {
    const message = new Message(model.carried);
    if (model.irVersion) message.int(ModelField.ir_version, model.irVersion);
    return message
      .optionalText(ModelField.producer_name, model.producerName)
      .optionalText(ModelField.producer_version, model.producerVersion)
      .optionalText(ModelField.doc_string, model.doc)
      .message(ModelField.graph, this.graph(model.graph))
      .messages(ModelField.opset_import, model.opsets, encodeOpset)
      .messages(ModelField.metadata_props, model.metadata, encodeEntry)
      .messages(ModelField.functions, model.functions, (definition) => this.function(definition));
  }

  private graph(graph: Graph): Message {
    const message = new Message(graph.carried)
      .messages(GraphField.node, graph.nodeList(), (node) => this.node(node))
      .optionalText(GraphField.name, graph.name);
    for (const { tensor, name } of graph.initializers)
      if (tensor) message.message(GraphField.initializer, this.tensor(tensor, name));
    message
      .optionalText(GraphField.doc_string, graph.doc)
      .messages(GraphField.input, graph.inputs, (value) => encodeDeclaration(value, 'input'))
      .messages(GraphField.output, graph.outputs, (value) => encodeDeclaration(value, 'output'))
      .messages(GraphField.value_info, graph.described, (value) => encodeDeclaration(value, 'info'))
      .messages(GraphField.quantization_annotation, graph.quantizationAnnotations, encodeAnnotation);
    for (const { sparse, name } of graph.initializers) {
      if (sparse) message.message(GraphField.sparse_initializer, encodeSparseTensor(sparse, name));
    }
    return message.messages(GraphField.metadata_props, graph.metadata, encodeEntry);
  }

  private function(definition: LocalFunction): Message {
    const { body } = definition;
    const message = new Message(definition.carried).optionalText(FunctionField.name, definition.name);
    for (const { name } of body.inputs) message.text(FunctionField.input, name);
    for (const { name } of body.outputs) message.text(FunctionField.output, name);
    for (const name of definition.attributeNames) message.text(FunctionField.attribute, name);
    return message
      .messages(FunctionField.node, body.nodeList(), (node) => this.node(node))
      .optionalText(FunctionField.doc_string, definition.doc)
      .messages(FunctionField.opset_import, definition.opsets, encodeOpset)
      .optionalText(FunctionField.domain, definition.domain)
      .messages(FunctionField.attribute_proto, definition.attributeDefaults, (entry) => this.attribute(...entry))
      .messages(FunctionField.value_info, body.described, (value) => encodeDeclaration(value, 'info'))
      .optionalText(FunctionField.overload, definition.overload)
      .messages(FunctionField.metadata_props, definition.metadata, encodeEntry);
  }

  private node(node: Node): Message {
    const message = new Message(node.carried);
    for (const value of node.inputs) message.text(NodeField.input, value?.name ?? '');
    for (const value of node.outputs) message.text(NodeField.output, value?.name ?? '');
    return message
      .optionalText(NodeField.name, node.name)
      .optionalText(NodeField.op_type, node.op)
      .messages(NodeField.attribute, node.attributes, (entry) => this.attribute(...entry))
      .optionalText(NodeField.doc_string, node.doc)
      .optionalText(NodeField.domain, node.domain)
      .optionalText(NodeField.overload, node.overload)
      .messages(NodeField.metadata_props, node.metadata, encodeEntry);
  }

  private tensor(tensor: Tensor, name?: string): Message {
    return encodeTensor(tensor, name, this.placeOf(tensor));
  }

  private attribute(name: string, attribute: Attribute): Message {
    const message = new Message(attribute.carried).optionalText(AttributeField.name, name);
    if (attribute.kind === 'unknown') return message;
    if (attribute.kind === 'reference') {
      if (attribute.of) message.int(AttributeField.type, AttributeType[attribute.of]);
      return message.text(AttributeField.ref_attr_name, attribute.value);
    }
    const id = VALUE_FIELDS[attribute.kind];
    if (id > AttributeField.type) message.int(AttributeField.type, AttributeType[attribute.kind]);
    this.attributeValue(message, id, attribute);
    if (id < AttributeField.type) message.int(AttributeField.type, AttributeType[attribute.kind]);
    return message;
  }

  private attributeValue(message: Message, id: number, { kind, value, carried }: Attribute): void {
    if (kind === 'float') message.float(id, value);
    else if (kind === 'int') message.int(id, value);
    else if (kind === 'string') message.text(id, value);
    else if (kind === 'tensor') message.message(id, this.tensor(value));
    else if (kind === 'graph') message.message(id, this.graph(value));
    else if (kind === 'sparse_tensor') message.message(id, encodeSparseTensor(value));
    else if (kind === 'floats') for (const item of value) message.float(id, item);
    else if (kind === 'ints') for (const item of value) message.int(id, item);
    else if (kind === 'strings') for (const item of value) message.text(id, item);
    else if (kind === 'tensors') message.messages(id, value, (tensor) => this.tensor(tensor));
    else if (kind === 'graphs') message.messages(id, value, (graph) => this.graph(graph));
    else if (kind === 'sparse_tensors') message.messages(id, value, (sparse) => encodeSparseTensor(sparse));
    else if (carried?.some((field) => field.id === id)) return;
    else if (kind === 'type_proto') message.message(id, encodeType(value));
    else if (kind === 'type_protos') message.messages(id, value, encodeType);
  }
}

function encodeDeclaration(value: Value, role: DeclarationRole): Message {
  const { carried = [], storedType, doc, metadata } = value.declarations?.[role] ?? {};
  const message = new Message([...carried, ...(storedType ?? [])]).optionalText(ValueInfoField.name, value.name);
  if (!storedType && value.type) message.message(ValueInfoField.type, encodeType(value.type));
  return message
    .optionalText(ValueInfoField.doc_string, doc)
    .messages(ValueInfoField.metadata_props, metadata, encodeEntry);
}

function encodeOpset({ domain, version, carried }: OpsetImport): Message {
  const message = new Message(carried).optionalText(OperatorSetIdField.domain, domain);
  return version ? message.int(OperatorSetIdField.version, version) : message;
}

function encodeAnnotation({ tensorName, parameters, carried }: QuantizationAnnotation): Message {
  return new Message(carried)
    .optionalText(TensorAnnotationField.tensor_name, tensorName)
    .messages(TensorAnnotationField.quant_parameter_tensor_names, parameters, encodeEntry);
}
