import { explainValue } from '../../analysis/quantization/explain';
import { weightOf } from '../../analysis/weights/weight';
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { elementCount } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { Entry, ItemDetails, ItemLink } from '../../protocol/details';
import { formatBytes, formatCount } from '../../protocol/format';
import type { OpenModel } from '../open-model';
import { previewTensor } from './previews';
import { quantizationAround, quantizationEntries } from './quantization-entries';
import { metadataSection, nonEmpty } from './sections';

export function describeValue(model: OpenModel, value: Value): ItemDetails {
  const { types, graphs } = model;
  const quantization = quantizationAround(value, types);
  const annotations = value.tensor?.origin ?? Object.values(value.declarations ?? {})[0];
  const weight = weightOf(value, types);
  // A single number needs no statistics.
  const hasView = weight !== undefined && (elementCount(weight.stored.dims) > 1 || weight.stored.type === 'string');
  const link = (node: Node): ItemLink => ({
    item: { kind: 'node', id: graphs.ids.nodes.idOf(node) },
    role: node.op,
    name: node.label,
    entries: [],
  });
  return {
    title: kindOf(value),
    name: value.name,
    doc: annotations?.doc,
    facts: [
      { label: 'Type', text: formatType(types.of(value)) },
      ...storedFacts(value),
      ...firstValues(model, value, hasView),
    ],
    weight: hasView ? graphs.ids.values.idOf(value) : undefined,
    sections: nonEmpty([
      { kind: 'entries', title: 'Quantization', entries: quantization ? quantizationEntries(quantization, types) : [] },
      { kind: 'links', title: 'Written by', links: value.producer ? [link(value.producer)] : [] },
      { kind: 'links', title: 'Read by', links: value.users.map(link) },
      metadataSection(annotations),
    ]),
  };
}

function kindOf(value: Value): string {
  if (constantOf(value) ?? value.sparse) return 'Weight';
  if (!value.graph) return 'Undefined value';
  if (!value.producer) return 'Input';
  return value.isOutput ? 'Output' : 'Value';
}

function storedFacts(value: Value): Entry[] {
  const tensor = constantOf(value);
  if (!tensor) return [];
  const location = tensor.origin?.externalLocation;
  return [
    { label: 'Elements', text: formatCount(tensor.size) },
    { label: 'Size', text: formatBytes(tensor.byteLength) + (location ? ` in ${location}` : '') },
  ];
}

/** The weight view shows them better, but does not explain a scale or a zero point. */
function firstValues({ types }: OpenModel, value: Value, hasView: boolean): Entry[] {
  const tensor = constantOf(value);
  const explanation = quantizationAround(value, types) ? undefined : explainValue(value, types);
  return tensor && (explanation ?? !hasView) ? [{ label: 'Values', text: previewTensor(tensor), explanation }] : [];
}
