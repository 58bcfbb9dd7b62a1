import { multiplyAdds } from '../../analysis/cost';
import { explainAttribute, explainInput } from '../../analysis/quantization/explain';
import { quantizationsAt } from '../../analysis/quantization/parameters';
import { scaledCastAt } from '../../analysis/quantization/scaled-cast';
import { constantOf } from '../../ir/edit';
import type { Model, OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import { elementTypeOf } from '../../onnx/codes';
import { operatorPage, schemaOfNode, slotAt } from '../../onnx/schemas/lookup';
import type { OperatorSchema, Side } from '../../onnx/schemas/schema';
import type { Entry, ItemDetails, ItemLink } from '../../protocol/details';
import { formatCount } from '../../protocol/format';
import type { OpenModel } from '../open-model';
import { precisionEntry } from './precisions';
import { previewAttribute, previewTensor } from './previews';
import { quantizationAround, quantizationEntries } from './quantization-entries';
import { metadataSection, nonEmpty } from './sections';

/** Integer attributes that hold the code of an element type. */
const TYPE_ATTRIBUTES = new Set(['to', 'dtype', 'output_dtype', 'output_datatype', 'precision', 'stash_type']);

export function describeNode(model: OpenModel, node: Node): ItemDetails {
  const schema = schemaOfNode(node, importsAround(model.file.model, node));
  const work = multiplyAdds(node, model.types);
  const facts = [
    node.domain ? { label: 'Domain', text: node.domain } : undefined,
    precisionEntry(model, node),
    work ? { label: 'Multiply-adds', text: formatCount(work) } : undefined,
  ];
  return {
    title: node.op,
    name: node.name,
    reference: schema && operatorPage(schema),
    doc: node.doc,
    facts: facts.filter((fact) => fact !== undefined),
    sections: nonEmpty([
      { kind: 'links', title: 'Inputs', links: slotLinks(model, node, 'inputs', schema) },
      { kind: 'links', title: 'Outputs', links: slotLinks(model, node, 'outputs', schema) },
      { kind: 'entries', title: 'Attributes', entries: attributeEntries(model, node, schema) },
      metadataSection(node),
    ]),
  };
}

/** A local function imports its own opsets. */
function importsAround(model: Model, node: Node): readonly OpsetImport[] {
  let root = node.graph;
  while (root?.parent) root = root.parent;
  return (model.functions.find(({ body }) => body === root) ?? model).opsets;
}

function attributeEntries({ types }: OpenModel, node: Node, schema: OperatorSchema | undefined): Entry[] {
  const stated = [...node.attributes].map(([label, attribute]) => {
    const code = TYPE_ATTRIBUTES.has(label) ? node.int(label) : undefined;
    const text = code ? elementTypeOf(code) : previewAttribute(attribute);
    return { label, text, explanation: explainAttribute(node, label, types) };
  });
  const defaults = [...(schema?.attributes.values() ?? [])].flatMap(({ name, default: fallback }) => {
    if (!fallback || node.attributes.has(name)) return [];
    const explanation =
      fallback.kind === 'int' ? explainAttribute(node, name, types, Number(fallback.value)) : undefined;
    return { label: name, text: previewAttribute(fallback), isDefault: true, explanation };
  });
  return [...stated, ...defaults];
}

function slotLinks(model: OpenModel, node: Node, side: Side, schema: OperatorSchema | undefined): ItemLink[] {
  return node[side].flatMap((value, index) => {
    if (!value) return [];
    const slot = schema && slotAt(schema, side, index);
    const shown = (side === 'inputs' ? storedWeightBehind(model, value) : undefined) ?? value;
    const type = model.types.of(shown);
    return {
      item: { kind: 'value', id: model.graphs.ids.values.idOf(shown) },
      role: !slot ? String(index) : slot.variadic ? `${slot.name}[${index - schema[side].length + 1}]` : slot.name,
      name: shown.name,
      type: type && formatType(type),
      entries: slotEntries(model, node, value, side === 'inputs' ? index : undefined),
    };
  });
}

/** The graph folds a weight's DQ into the layer that reads it, and so do the details. */
function storedWeightBehind({ types }: OpenModel, value: Value): Value | undefined {
  const { data, node } = quantizationAround(value, types) ?? {};
  const isDirect = node === value.producer && !scaledCastAt(node)?.lookup;
  return isDirect && constantOf(data) ? data : undefined;
}

function slotEntries({ types }: OpenModel, node: Node, value: Value, input: number | undefined): Entry[] {
  const tensor = constantOf(value);
  const explanation = input === undefined ? undefined : explainInput(node, input, types);
  const numbers = tensor && { label: tensor.size === 1 ? 'value' : 'values', text: previewTensor(tensor), explanation };
  const own = quantizationsAt(node, types);
  const quantization = own.length > 0 ? own.find(({ data }) => data === value) : quantizationAround(value, types);
  // A node with parameters of its own lists them as inputs; repeating them under its data would only add rows.
  if (own.length > 0 && numbers) return [numbers];
  if (own.length > 0 && explanation) {
    const [kind] = quantization ? quantizationEntries(quantization, types) : [];
    return [{ label: 'values', text: 'set at run time', ...kind, explanation }];
  }
  return [...(numbers ? [numbers] : []), ...(quantization ? quantizationEntries(quantization, types) : [])];
}
