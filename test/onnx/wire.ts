/** Builds protobuf bytes field by field, apart from the product's writer. Field numbers are those of onnx.proto. */
import protobuf from 'protobufjs/minimal.js';

const write = (fill) => Buffer.from(fill(protobuf.Writer.create()).finish());

export const int = (id, value) => write((w) => w.uint32(id << 3).int64(value));
export const float = (id, value) => write((w) => w.uint32((id << 3) | 5).float(value));
export const field = (id, ...parts) =>
  write((w) => w.uint32((id << 3) | 2).bytes(Buffer.concat(parts.map((part) => Buffer.from(part)))));
export const varints = (values) => write((w) => values.reduce((writer, value) => writer.int64(value), w));
export const entry = (id, key, value) => field(id, field(1, key), field(2, value));

export const tensorType = (element, ...dims) =>
  field(
    1,
    int(1, element),
    field(2, ...dims.map((dim) => field(1, typeof dim === 'string' ? field(2, dim) : int(1, dim)))),
  );
export const valueInfo = (id, name, type) => field(id, field(1, name), field(2, type));
export const modelOf = (graph, ...rest) =>
  Buffer.concat([int(1, 10), field(7, ...graph), field(8, field(1, ''), int(2, 21)), ...rest]);
