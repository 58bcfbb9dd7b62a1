import type { Metadata } from '../../ir/bytes';
import type { SparseTensor, Tensor } from '../../ir/tensor';
import { elementCode } from '../codes';
import { DataLocation, SparseTensorField, StringStringEntryField, TensorField } from '../generated/wire-format';
import { Message } from './message';

export interface ExternalPlace {
  location: string;
  offset: number;
}

export function encodeEntry({ key, value, carried }: Metadata[number]): Message {
  return new Message(carried)
    .optionalText(StringStringEntryField.key, key)
    .optionalText(StringStringEntryField.value, value);
}

export function encodeTensor(tensor: Tensor, name = tensor.origin?.name, place?: ExternalPlace): Message {
  const { carried = [], doc, metadata } = tensor.origin ?? {};
  const typed = place ? undefined : tensor.origin?.typedPayload;
  const message = new Message(typed ? [...carried, ...typed] : carried);
  for (const dim of tensor.dims) message.int(TensorField.dims, dim);
  if (tensor.type !== 'undefined') message.int(TensorField.data_type, elementCode(tensor.type));
  if (tensor.type === 'string' && !typed)
    for (const text of tensor.stringBytes()) message.text(TensorField.string_data, text);
  message.optionalText(TensorField.name, name);
  if (tensor.type !== 'string' && !typed && !place) message.payload(TensorField.raw_data, tensor.data);
  message.optionalText(TensorField.doc_string, doc);
  if (place) {
    const entries = Object.entries({ location: place.location, offset: place.offset, length: tensor.byteLength });
    message.messages(TensorField.external_data, entries, ([key, value]) => encodeEntry({ key, value: String(value) }));
    message.int(TensorField.data_location, DataLocation.external);
  }
  return message.messages(TensorField.metadata_props, metadata, encodeEntry);
}

export function encodeSparseTensor(sparse: SparseTensor, name?: string): Message {
  const message = new Message(sparse.carried)
    .message(SparseTensorField.values, encodeTensor(sparse.values, name))
    .message(SparseTensorField.indices, encodeTensor(sparse.indices));
  for (const dim of sparse.dims) message.int(SparseTensorField.dims, dim);
  return message;
}
