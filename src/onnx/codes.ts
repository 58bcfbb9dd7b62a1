/** Between the numbers in a file and the names in the IR. */
import type { AttributeKind } from '../ir/attribute';
import { ELEMENT_TYPES, type ElementType } from '../ir/element-type';
import { AttributeField, DataType } from './generated/wire-format';

const BY_CODE = new Map<number, ElementType>(ELEMENT_TYPES.map((type) => [DataType[type], type]));

/** For a tensor's data_type, and for attributes that name a type, such as Cast's `to`. */
export function elementTypeOf(code: number | undefined): ElementType {
  return BY_CODE.get(code ?? 0) ?? 'undefined';
}

export function elementCode(type: ElementType): number {
  return DataType[type];
}

export const WireType = { varint: 0, fixed64: 1, delimited: 2, fixed32: 5 } as const;

/** The field that holds the value of each kind of attribute. */
export const VALUE_FIELDS: Record<AttributeKind, number> = {
  float: AttributeField.f,
  int: AttributeField.i,
  string: AttributeField.s,
  tensor: AttributeField.t,
  graph: AttributeField.g,
  sparse_tensor: AttributeField.sparse_tensor,
  type_proto: AttributeField.tp,
  floats: AttributeField.floats,
  ints: AttributeField.ints,
  strings: AttributeField.strings,
  tensors: AttributeField.tensors,
  graphs: AttributeField.graphs,
  sparse_tensors: AttributeField.sparse_tensors,
  type_protos: AttributeField.type_protos,
};
