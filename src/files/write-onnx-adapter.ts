/** Writes the .onnx_adapter format, which ONNX Runtime's LoraAdapter and its GenAI library load. */
import { writeFileSync } from 'node:fs';
import { Builder } from 'flatbuffers';
import type { Tensor } from '../ir/tensor';
import { elementCode } from '../onnx/codes';

const IDENTIFIER = 'TORT';
const FORMAT_VERSION = 1;
/** The places of the fields in the format's two tables. */
const ADAPTER = { fields: 4, formatVersion: 0, parameters: 3 };
const PARAMETER = { fields: 4, name: 0, dims: 1, type: 2, bytes: 3 };
const ALIGNMENT = 8;

export function writeOnnxAdapter(file: string, arrays: ReadonlyMap<string, Tensor>): void {
  const builder = new Builder();
  const parameters = [...arrays].map(([name, tensor]) => addParameter(builder, name, tensor));
  // A FlatBuffer is written from its end.
  builder.startVector(4, parameters.length, 4);
  for (const parameter of parameters.toReversed()) builder.addOffset(parameter);
  const list = builder.endVector();
  builder.startObject(ADAPTER.fields);
  builder.addFieldInt32(ADAPTER.formatVersion, FORMAT_VERSION, 0);
  builder.addFieldOffset(ADAPTER.parameters, list, 0);
  builder.finish(builder.endObject(), IDENTIFIER);
  writeFileSync(file, builder.asUint8Array());
}

function addParameter(builder: Builder, name: string, tensor: Tensor): number {
  const text = builder.createString(name);
  builder.startVector(8, tensor.dims.length, 8);
  for (const size of tensor.dims.toReversed()) builder.addInt64(BigInt(size));
  const dims = builder.endVector();
  builder.prep(ALIGNMENT, tensor.byteLength);
  const bytes = builder.createByteVector(tensor.bytes());
  builder.startObject(PARAMETER.fields);
  builder.addFieldOffset(PARAMETER.name, text, 0);
  builder.addFieldOffset(PARAMETER.dims, dims, 0);
  builder.addFieldInt32(PARAMETER.type, elementCode(tensor.type), 0);
  builder.addFieldOffset(PARAMETER.bytes, bytes, 0);
  return builder.endObject();
}
