/** Tensors and attributes as one short line. They read no more than they show. */
import { peek } from '../../analysis/inference/peek';
import { textOf, type Attribute, type Text } from '../../ir/attribute';
import { isFloat } from '../../ir/element-type';
import type { Graph } from '../../ir/graph';
import type { SparseTensor, Tensor } from '../../ir/tensor';
import { formatShape, formatType } from '../../ir/value-type';
import { formatNumber, plural } from '../../protocol/format';

const MOST_ITEMS = 32;
const MOST_CHARACTERS = 2000;
/** Integers are often shapes and axes, which mean little when cut short. */
const SHOWN_ELEMENTS = { float: 2, other: 8 };

export function previewTensor(tensor: Tensor): string {
  const most = SHOWN_ELEMENTS[isFloat(tensor.type) ? 'float' : 'other'];
  if (tensor.size === 0) return 'empty';
  if (tensor.type === 'string') return plural(tensor.size, 'string');
  const values = peek(tensor, most);
  if (!values) return 'cannot be read';
  const shown = Array.from(values, (value) => (tensor.type === 'bool' ? String(value !== 0) : formatNumber(value)));
  return shown.join(', ') + (tensor.size > most ? ', …' : '');
}

export function previewAttribute(attribute: Attribute): string {
  switch (attribute.kind) {
    case 'int':
      return String(attribute.value);
    case 'float':
      return float(attribute.value);
    case 'string':
      return text(attribute.value);
    case 'tensor':
      return tensor(attribute.value);
    case 'sparse_tensor':
      return sparse(attribute.value);
    case 'graph':
      return graph(attribute.value);
    case 'type_proto':
      return formatType(attribute.value);
    case 'ints':
      return list(attribute.value, String);
    case 'floats':
      return list(attribute.value, float);
    case 'strings':
      return list(attribute.value, text);
    case 'tensors':
      return list(attribute.value, tensor);
    case 'sparse_tensors':
      return list(attribute.value, sparse);
    case 'graphs':
      return list(attribute.value, graph);
    case 'type_protos':
      return list(attribute.value, formatType);
    case 'reference':
      return `the caller's ${attribute.value}`;
    case 'unknown':
      return '?';
  }
}

function list<Item>(items: readonly Item[], show: (item: Item) => string): string {
  const rest = items.length > MOST_ITEMS ? `, … ${items.length - MOST_ITEMS} more` : '';
  return `[${items.slice(0, MOST_ITEMS).map(show).join(', ')}${rest}]`;
}

/** Six digits survive float32, so 0.1 reads as it was written. */
function float(value: number): string {
  return formatNumber(value, 6);
}

function text(value: Text): string {
  const whole = textOf(value);
  return whole.length > MOST_CHARACTERS ? `${whole.slice(0, MOST_CHARACTERS)}…` : whole;
}

function tensor(value: Tensor): string {
  return `${value.type}${formatShape(value.dims)} ${previewTensor(value)}`;
}

function sparse({ values, dims }: SparseTensor): string {
  return `sparse ${values.type}${formatShape(dims)}`;
}

function graph(value: Graph): string {
  return `graph of ${plural(value.nodeCount, 'node')}`;
}
