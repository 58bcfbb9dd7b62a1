import type { Dim, TensorType, ValueType } from '../../ir/value-type';
import { elementCode } from '../codes';
import {
  TensorShapeDimensionField,
  TensorShapeField,
  TypeField,
  TypeMapField,
  TypeSequenceField,
  TypeTensorField,
} from '../generated/wire-format';
import { Message } from './message';

export function encodeType(type: ValueType | undefined): Message {
  const message = new Message();
  switch (type?.kind) {
    case undefined:
      return message;
    case 'tensor':
      return message.message(TypeField.tensor_type, encodeTensorType(type));
    case 'sparse':
      return message.message(TypeField.sparse_tensor_type, encodeTensorType(type));
    case 'map': {
      const map = new Message().int(TypeMapField.key_type, elementCode(type.key));
      return message.message(TypeField.map_type, map.message(TypeMapField.value_type, encodeType(type.item)));
    }
    case 'sequence':
    case 'optional': {
      const item = new Message().message(TypeSequenceField.elem_type, encodeType(type.item));
      return message.message(type.kind === 'sequence' ? TypeField.sequence_type : TypeField.optional_type, item);
    }
  }
}

function encodeTensorType({ element, shape }: TensorType): Message {
  const message = new Message().int(TypeTensorField.elem_type, elementCode(element));
  return shape
    ? message.message(TypeTensorField.shape, new Message().messages(TensorShapeField.dim, shape, encodeDim))
    : message;
}

function encodeDim(dim: Dim): Message {
  if (typeof dim === 'number') return new Message().int(TensorShapeDimensionField.dim_value, dim);
  return new Message().optionalText(TensorShapeDimensionField.dim_param, dim ?? undefined);
}
