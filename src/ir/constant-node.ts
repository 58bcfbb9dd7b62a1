/** A Constant node may give its value as a tensor, or as a plain number, text or list. */
import type { Attribute } from './attribute';
import type { Node } from './node';
import { Tensor } from './tensor';

/** Callers compare tensors by identity, and attributes are immutable. */
const converted = new WeakMap<Attribute, Tensor | undefined>();

/** The name of the attribute that holds the value. Tools may leave notes of their own beside it. */
export function valueAttributeName(constant: Node): string {
  return [...constant.attributes.keys()].find((name) => /^(sparse_)?value(_|$)/.test(name)) ?? 'value';
}

/** Undefined for any other node, for a sparse value, and for one that a function's caller gives. */
export function tensorOfConstant(node: Node | undefined): Tensor | undefined {
  if (!node?.is('Constant')) return undefined;
  return node.tensor('value') ?? tensorOfAttribute(node.attributes.get(valueAttributeName(node)));
}

export function tensorOfAttribute(attribute: Attribute | undefined): Tensor | undefined {
  if (attribute && !converted.has(attribute)) converted.set(attribute, convert(attribute));
  return attribute && converted.get(attribute);
}

function convert({ kind, value }: Attribute): Tensor | undefined {
  switch (kind) {
    case 'tensor':
      return value;
    case 'float':
      return Tensor.scalar('float', value);
    case 'floats':
      return Tensor.vector('float', value);
    case 'int':
      return Tensor.ofBytes('int64', [], BigInt64Array.of(BigInt(value)));
    case 'ints':
      return Tensor.ofBytes('int64', [value.length], BigInt64Array.from(value, BigInt));
    case 'string':
      return Tensor.ofStrings([], [value]);
    case 'strings':
      return Tensor.ofStrings([value.length], value);
    default:
      return undefined;
  }
}
