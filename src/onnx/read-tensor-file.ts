import { statSync } from 'node:fs';
import type { Tensor } from '../ir/tensor';
import { InputError } from '../protocol/errors';
import { SourceFile } from './file-bytes';
import { ExternalFiles } from './read/external-files';
import { readTensor } from './read/read-tensor';
import { WireError, WireReader } from './read/wire-reader';

/** Reads a file that holds one TensorProto, as in ONNX's test_data_set folders. */
export function readTensorFile(path: string): Tensor {
  const wire = new WireReader(new SourceFile(path, statSync(path)));
  try {
    return readTensor(wire, new ExternalFiles(path, false), (handle) => wire.root(handle));
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    throw new InputError(`${path} is not an ONNX tensor (${error.message}); save it with onnx.save_tensor.`);
  }
}
