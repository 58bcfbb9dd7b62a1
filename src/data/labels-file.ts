import { isInteger } from '../ir/element-type';
import { elementCount } from '../ir/tensor';
import { InputError } from '../protocol/errors';
import { plural } from '../protocol/format';
import { ArrayFile, reading } from './arrays/array-file';
import { DATA_LIMITS } from './limits';
import type { Samples } from './source';
import { readTextFile } from './text-file';

/** Gives samples the labels of a file that lists one class for each item, in the order of the data. */
export async function withLabelsFile(samples: Samples, file: string): Promise<Samples> {
  const labels = /\.npy$/i.test(file) ? await labelsOfArray(file) : labelsOfText(file);
  let batch = 1;
  for await (const { feeds } of samples.read([0])) {
    const dims = [...feeds.values()][0]?.dims ?? [];
    if (dims.length > 1 && labels.length !== samples.count) batch = dims[0]!;
  }
  if (Math.floor(labels.length / batch) !== samples.count) {
    throw new InputError(
      `${file} holds ${plural(labels.length, 'label')}, but the data has ${plural(samples.count * batch, 'item')}; give one class number for each.`,
    );
  }
  return {
    ...samples,
    async *read(indices) {
      for await (const sample of samples.read(indices))
        yield { ...sample, labels: labels.slice(sample.index * batch, (sample.index + 1) * batch) };
    },
  };
}

async function labelsOfArray(path: string): Promise<number[]> {
  const file = await ArrayFile.open(path);
  try {
    const { header, cursor } = await file.array('');
    if (!isInteger(header.element) || elementCount(header.shape) * header.itemBytes > DATA_LIMITS.arrayBytes)
      throw new InputError(
        `${path} holds NumPy type ${header.descriptor}; save the labels as one integer for each item.`,
      );
    return await reading(path, async () => (await cursor.read(0, header.shape)).numbers());
  } finally {
    file.close();
  }
}

/** A JSON array, or a number on each line. */
function labelsOfText(path: string): number[] {
  const words = readTextFile(path).match(/[^\s,;[\]]+/g) ?? [];
  const odd = words.find((word) => !/^\d+$/.test(word));
  if (odd === undefined) return words.map(Number);
  throw new InputError(
    `${path} holds "${odd.slice(0, 40)}", which is no class number; list one whole number for each item.`,
  );
}
