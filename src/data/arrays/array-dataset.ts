import { isFloat, isInteger } from '../../ir/element-type';
import { elementCount, type Tensor } from '../../ir/tensor';
import { formatShape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatBytes, formatList, plural } from '../../protocol/format';
import { leftOut } from '../batches';
import { convertElement } from '../convert-element';
import type { Sample } from '../dataset';
import { classFolderLabels, LABEL_NAME } from '../labels';
import { DATA_LIMITS } from '../limits';
import type { ModelInput } from '../model-inputs';
import type { Notes, Samples, Source } from '../source';
import { ArrayFile, reading, SAVE_PROPERLY } from './array-file';
import type { NpyHeader } from './npy';
import { agreeOnCount, readingsOf, type Reading } from './stacking';

/** Which array of a file feeds what, worked out from its headers alone. */
interface FilePlan {
  path: string;
  count: number;
  feeds: { input: ModelInput; array: string; reading: Reading }[];
  /** The items in each sample. */
  batch: number;
  labelArray?: string;
  folderLabel?: number;
}

/** Checks the headers of every file first, so that a mismatch stops the job before any long work. */
export async function openArrays(source: Source): Promise<Samples> {
  const { files, inputs, notes } = source;
  const folderLabels = classFolderLabels(source);
  const plans: FilePlan[] = [];
  for (const [at, path] of files.entries()) {
    const file = await ArrayFile.open(path);
    try {
      plans.push({ ...(await planFile(file, inputs, files.length === 1, notes)), folderLabel: folderLabels?.[at] });
    } finally {
      file.close();
    }
  }
  const count = plans.reduce((sum, plan) => sum + plan.count, 0);
  return {
    count,
    origin: plural(files.length, 'NumPy file'),
    async *read(indices) {
      let [first, next] = [0, 0];
      for (const plan of plans) {
        const from = next;
        while (next < indices.length && indices[next]! < first + plan.count) next++;
        if (next > from) yield* readSamples(plan, first, indices.slice(from, next));
        first += plan.count;
      }
    },
  };
}

async function planFile(
  file: ArrayFile,
  inputs: readonly ModelInput[],
  stacked: boolean,
  notes: Notes,
): Promise<FilePlan> {
  const { path } = file;
  const arrays = inputs.map((input) => arrayFor(file, input, inputs));
  const options: Reading[][] = [];
  const headers: NpyHeader[] = [];
  for (const [at, input] of inputs.entries()) {
    const { header } = await file.array(arrays[at]!);
    options.push(checkedReadings(path, header, input, stacked));
    headers.push(header);
    if (header.element === 'uint8' && isFloat(input.element)) {
      notes.warn(
        `The data for "${input.name}" is uint8 and was converted to ${input.element} without scaling; check that the model takes values from 0 to 255.`,
      );
    }
  }
  const readings = agreeOnCount(options);
  if (!readings) {
    const found = inputs.map(({ name }, at) => `"${name}" ${formatShape(headers[at]!.shape)}`);
    throw new InputError(
      `In ${path}, the inputs hold different numbers of samples (${found.join(', ')}); stack as many for each.`,
    );
  }
  for (const [at, { dims }] of readings.entries()) requireAffordable(path, headers[at]!, dims);
  const count = Math.max(...readings.map((chosen) => chosen.count));
  const { leftOver = 0, dims } = readings[0]!;
  if (leftOver) notes.warn(leftOut(leftOver, 'sample'));
  const plan: FilePlan = {
    path,
    count,
    batch: dims.length > 1 ? dims[0]! : 1,
    feeds: inputs.map((input, at) => ({ input, array: arrays[at]!, reading: readings[at]! })),
  };

  const labelArray = file.names.find((name) => LABEL_NAME.test(name) && !arrays.includes(name));
  if (labelArray) {
    const { element, shape } = (await file.array(labelArray)).header;
    if (isInteger(element) && elementCount(shape) === count * plan.batch + leftOver) {
      plan.labelArray = labelArray;
      notes.state(`labels from the array "${labelArray}"`);
    } else notes.warn(`The array "${labelArray}" was not used as labels, which must be integers, one for each sample.`);
  }
  return plan;
}

/** Goes by the header, so that a small file that unpacks to a huge one is never unpacked. */
function requireAffordable(path: string, { fortranOrder, shape, itemBytes }: NpyHeader, sample: number[]): void {
  const bytes = elementCount(fortranOrder ? shape : sample) * itemBytes;
  if (bytes <= DATA_LIMITS.arrayBytes) return;
  throw new InputError(
    `In ${path}, an array needs ${formatBytes(bytes)} of memory at once, and the limit is ${formatBytes(DATA_LIMITS.arrayBytes)}; ` +
      (fortranOrder ? 'save it in C order (numpy.ascontiguousarray).' : 'save smaller samples.'),
  );
}

/** The array of the input's name or, for a model with one input, the only array that is not labels. */
function arrayFor(file: ArrayFile, { name }: ModelInput, inputs: readonly ModelInput[]): string {
  if (file.names.includes(name)) return name;
  const [only, ...others] = file.names.filter((candidate) => !LABEL_NAME.test(candidate));
  if (inputs.length === 1 && only !== undefined && others.length === 0) return only;
  const held = only === '' ? 'one unnamed array' : formatList(file.names.map((found) => `"${found}"`)) || 'no arrays';
  const wanted = formatList(
    inputs.map((input) => `"${input.name}"`),
    10,
  );
  throw new InputError(
    `${file.path} has no array for the input "${name}" (it holds ${held}); save an .npz with the keys ${wanted}.`,
  );
}

function checkedReadings(path: string, header: NpyHeader, input: ModelInput, stacked: boolean): Reading[] {
  const where = `In ${path}, the input "${input.name}"`;
  if (header.descriptor.includes('O'))
    throw new InputError(`${where} is an array of pickled Python objects; ${SAVE_PROPERLY}`);
  if (!header.element || (header.element === 'string') !== (input.element === 'string')) {
    throw new InputError(
      `${where} expects ${input.element} but found NumPy type ${header.descriptor}; save it as ${input.element}.`,
    );
  }
  const readings = header.shape[0] === 0 && stacked ? [] : readingsOf(header.shape, input, stacked);
  if (readings.length > 0) return readings;
  const channels = input.shape?.length === 4 && [input.shape[1], input.shape[3]].find((dim) => dim === 1 || dim === 3);
  const advice =
    channels &&
    header.shape.length >= 3 &&
    header.shape.slice(-3).includes(channels) &&
    header.shape.at(input.shape?.[1] === channels ? -3 : -1) !== channels
      ? 'move the channel axis with numpy.transpose'
      : 'save samples of that shape, stacked on the first axis or one in each file';
  throw new InputError(
    `${where} expects shape ${formatShape(input.shape ?? [])} but found ${formatShape(header.shape)}; ${advice}.`,
  );
}

async function* readSamples(plan: FilePlan, first: number, indices: readonly number[]): AsyncGenerator<Sample> {
  const file = await ArrayFile.open(plan.path);
  try {
    const arrays = await Promise.all(plan.feeds.map(({ array }) => file.array(array)));
    const labels = plan.labelArray === undefined ? undefined : await file.array(plan.labelArray);
    const { batch, folderLabel } = plan;
    const folderLabels = folderLabel === undefined ? undefined : Array<number>(batch).fill(folderLabel);
    for (const index of indices) {
      yield await reading(plan.path, async () => {
        const feeds = new Map<string, Tensor>();
        for (const [at, feed] of plan.feeds.entries()) {
          const { count, dims } = feed.reading;
          const start = count === 1 ? 0 : (index - first) * elementCount(dims);
          feeds.set(feed.input.name, convertElement(await arrays[at]!.cursor.read(start, dims), feed.input, plan.path));
        }
        const classes = await labels?.cursor.read((index - first) * batch, [batch]);
        return { index, feeds, labels: classes?.numbers() ?? folderLabels };
      });
    }
  } finally {
    file.close();
  }
}
