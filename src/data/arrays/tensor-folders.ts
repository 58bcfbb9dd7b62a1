/** ONNX's own test data: a folder for each sample, holding input_0.pb, input_1.pb and so on. */
import path from 'node:path';
import type { Tensor } from '../../ir/tensor';
import { formatShape } from '../../ir/value-type';
import { readTensorFile } from '../../onnx/read-tensor-file';
import { groupBy } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import { convertElement } from '../convert-element';
import { describeInputs, fitsShape, type ModelInput } from '../model-inputs';
import type { Samples, Source } from '../source';

export function openTensorFolders({ files, inputs }: Source): Samples {
  const sets = [...groupBy(files, (file) => path.dirname(file)).values()];
  for (const set of sets) matchInputs(set, inputs);
  return {
    count: sets.length,
    origin: plural(sets.length, 'ONNX test data set'),
    *read(indices) {
      for (const index of indices) {
        const feeds = matchInputs(sets[index]!, inputs).map(
          ({ input, tensor, file }) => [input.name, convertElement(tensor, input, file)] as const,
        );
        yield { index, feeds: new Map(feeds) };
      }
    },
  };
}

/** By name where the tensors carry the inputs' names, and otherwise by number. */
function matchInputs(
  files: readonly string[],
  inputs: readonly ModelInput[],
): { input: ModelInput; tensor: Tensor; file: string }[] {
  const stored = files.map((file) => ({ file, tensor: readTensorFile(file) }));
  const byName = inputs.map(({ name }) => stored.find(({ tensor }) => tensor.origin?.name === name));
  const complete = byName.every((found) => found !== undefined);
  if (!complete && stored.length !== inputs.length) {
    throw new InputError(
      `${path.dirname(files[0]!)} holds ${plural(stored.length, 'input')}, but the model takes ${describeInputs(inputs)}; give it an input_N.pb for each.`,
    );
  }
  return inputs.map((input, at) => {
    const { file, tensor } = (complete ? byName : stored)[at]!;
    if (!tensor.isWhole) throw new InputError(`${file} is cut off or damaged; save it again with onnx.save_tensor.`);
    const dims = [tensor.dims, [1, ...tensor.dims]].find((candidate) => fitsShape(candidate, input.shape));
    if (dims) return { input, file, tensor: tensor.reshaped(dims) };
    throw new InputError(
      `In ${file}, the input "${input.name}" expects shape ${formatShape(input.shape ?? [])} but found ${formatShape(tensor.dims)}; save a tensor of that shape.`,
    );
  });
}
