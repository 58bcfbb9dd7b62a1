import type { Dim, TensorType, ValueType } from '../../ir/value-type';
import { elementTypeOf } from '../codes';
import {
  TensorShapeDimensionField,
  TensorShapeField,
  TypeField,
  TypeMapField,
  TypeSequenceField,
  TypeTensorField,
} from '../generated/wire-format';
import type { WireReader } from './wire-reader';

/** Reads the meaning only. Callers keep the stored bytes beside it, for denotations and the like. */
export function readType(wire: WireReader): ValueType | undefined {
  let type: ValueType | undefined;
  wire.message((id) => {
    if (id === TypeField.tensor_type) type = readTensorType(wire, 'tensor');
    else if (id === TypeField.sparse_tensor_type) type = readTensorType(wire, 'sparse');
    else if (id === TypeField.sequence_type) type = { kind: 'sequence', item: readItem(wire) };
    else if (id === TypeField.optional_type) type = { kind: 'optional', item: readItem(wire) };
    else if (id === TypeField.map_type) type = readMap(wire);
    else return false;
    return true;
  });
  return type;
}

function readTensorType(wire: WireReader, kind: TensorType['kind']): TensorType {
  const type: TensorType = { kind, element: 'undefined' };
  wire.message((id) => {
    if (id === TypeTensorField.elem_type) type.element = elementTypeOf(wire.number());
    else if (id === TypeTensorField.shape) type.shape = readShape(wire);
    else return false;
    return true;
  });
  return type;
}

function readShape(wire: WireReader): Dim[] {
  const shape: Dim[] = [];
  wire.message((id) => id === TensorShapeField.dim && shape.push(readDim(wire)) > 0);
  return shape;
}

function readDim(wire: WireReader): Dim {
  let dim: Dim = null;
  wire.message((id) => {
    if (id === TensorShapeDimensionField.dim_value) {
      const size = wire.number();
      dim = size < 0 ? null : size;
    } else if (id === TensorShapeDimensionField.dim_param) {
      const name = wire.string();
      dim = name === '' || name === '?' || name === '-1' ? null : name;
    } else {
      return false;
    }
    return true;
  });
  return dim;
}

function readItem(wire: WireReader): ValueType | undefined {
  let item: ValueType | undefined;
  wire.message((id) => id === TypeSequenceField.elem_type && Boolean((item = readType(wire))));
  return item;
}

function readMap(wire: WireReader): ValueType {
  const type: ValueType = { kind: 'map', key: 'undefined' };
  wire.message((id) => {
    if (id === TypeMapField.key_type) type.key = elementTypeOf(wire.number());
    else if (id === TypeMapField.value_type) type.item = readType(wire);
    else return false;
    return true;
  });
  return type;
}
