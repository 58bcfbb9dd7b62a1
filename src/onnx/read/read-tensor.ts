import type { Int } from '../../ir/attribute';
import { MemoryBytes, type ByteSource, type Metadata } from '../../ir/bytes';
import { byteLengthOf, type ElementType } from '../../ir/element-type';
import { elementCount, Tensor, type SparseTensor, type TensorOrigin } from '../../ir/tensor';
import { elementTypeOf } from '../codes';
import { DataLocation, SparseTensorField, TensorField } from '../generated/wire-format';
import { readAnnotation, readEntry } from './common-fields';
import type { ExternalFiles } from './external-files';
import { TYPED_FIELDS, typedPayload } from './typed-payload';
import type { WireReader } from './wire-reader';

const NO_BYTES = new MemoryBytes(new Uint8Array(0));

export function readTensor(
  wire: WireReader,
  external: ExternalFiles,
  readFields: WireReader['message'] = (handle) => wire.message(handle),
): Tensor {
  const origin: TensorOrigin = {};
  const storedDims: Int[] = [];
  const entries: Metadata = [];
  let type: ElementType = 'undefined';
  let raw: ByteSource | undefined;
  let isExternal = false;
  origin.carried = readFields((id) => {
    switch (id) {
      case TensorField.dims:
        wire.ints(storedDims);
        return true;
      case TensorField.data_type:
        return (type = elementTypeOf(wire.number())) !== 'undefined';
      case TensorField.name:
        return Boolean((origin.name = wire.string()));
      case TensorField.raw_data:
        raw = wire.payload();
        return true;
      case TensorField.external_data:
        return readEntry(wire, entries);
      case TensorField.data_location:
        return (isExternal = wire.number() === DataLocation.external);
      default:
        if (TYPED_FIELDS.has(id)) return (origin.typedPayload ??= []).push(wire.run(id)) > 0;
        return readAnnotation(wire, id, TensorField, origin);
    }
  });
  const dims = storedDims.map(Number);
  if (isExternal) {
    const entry = (key: string): string | undefined => entries.find((found) => found.key === key)?.value;
    origin.externalLocation = entry('location') ?? '';
    // ONNX Runtime reads a length of 0 as "whatever the shape needs".
    const length = Number(entry('length') ?? 0) || byteLengthOf(type, elementCount(dims));
    raw = external.range(origin.externalLocation, Number(entry('offset') ?? 0), length);
  }
  if (raw) return new Tensor(type, dims, raw, { ...origin, typedPayload: undefined });
  origin.typedPayload ??= [];
  return new Tensor(type, dims, typedPayload(origin.name ?? '', type, dims, origin.typedPayload), origin);
}

export function readSparseTensor(wire: WireReader, external: ExternalFiles): SparseTensor {
  const dims: Int[] = [];
  let values = new Tensor('undefined', [0], NO_BYTES);
  let indices: Tensor | undefined;
  const carried = wire.message((id) => {
    if (id === SparseTensorField.values) values = readTensor(wire, external);
    else if (id === SparseTensorField.indices) indices = readTensor(wire, external);
    else if (id === SparseTensorField.dims) wire.ints(dims);
    else return false;
    return true;
  });
  return { dims: dims.map(Number), values, indices: indices ?? new Tensor('int64', [0], NO_BYTES), carried };
}
