import { isFloat, isInteger } from '../../ir/element-type';
import { elementCount, type Tensor } from '../../ir/tensor';
import { formatShape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList, plural } from '../../protocol/format';
import { convertElement } from '../convert-element';
import { allIndices, type Dataset, type Sample } from '../dataset';
import type { ModelInput } from '../model-inputs';
import { ArrayFile, reading, SAVE_PROPERLY } from './array-file';
import type { NpyHeader } from './npy';
import { agreeOnCount, readingsOf, type Reading } from './stacking';

const LABEL_NAMES = /^(labels?|targets?|y|classes)$/i;

/** Which array of a file feeds what, worked out from its headers alone. */
interface FilePlan {
  path: string;
  count: number;
  feeds: { input: ModelInput; array: string; reading: Reading }[];
  labels?: { array: string; perSample: number };
}

/** Checks the headers of every file first, so that a mismatch stops the job before any long work. */
export async function openArrayDataset(
  paths: readonly string[],
  inputs: readonly ModelInput[],
  stacked: boolean,
): Promise<Dataset> {
  const warnings = new Set<string>();
  const plans: FilePlan[] = [];
  for (const path of paths) {
    const file = await ArrayFile.open(path);
    try {
      plans.push(await planFile(file, inputs, stacked, warnings));
    } finally {
      file.close();
    }
  }
  const count = plans.reduce((sum, plan) => sum + plan.count, 0);
  return {
    count,
    generated: false,
    description: `${plural(count, 'sample')} from ${plural(paths.length, 'NumPy file')}`,
    warnings: [...warnings],
    async *samples(indices = allIndices(count)) {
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
  warnings: Set<string>,
): Promise<FilePlan> {
  const { path } = file;
  const arrays = inputs.map((input) => arrayFor(file, input, inputs));
  const options: Reading[][] = [];
  const found: string[] = [];
  for (const [at, input] of inputs.entries()) {
    const { header } = await file.array(arrays[at]!);
    options.push(checkedReadings(path, header, input, stacked));
    found.push(`"${input.name}" ${formatShape(header.shape)}`);
    if (header.element === 'uint8' && isFloat(input.element)) {
      warnings.add(
        `The data for "${input.name}" is uint8 and was converted to ${input.element} without scaling; check that the model takes values from 0 to 255.`,
      );
    }
  }
  const readings = agreeOnCount(options);
  if (!readings)
    throw new InputError(
      `In ${path}, the inputs hold different numbers of samples (${found.join(', ')}); stack as many for each.`,
    );
  const count = Math.max(...readings.map((chosen) => chosen.count));
  const leftOver = readings[0]?.leftOver ?? 0;
  if (leftOver) warnings.add(`Left out ${plural(leftOver, 'sample')} that did not fill the model's fixed batch.`);
  const plan: FilePlan = {
    path,
    count,
    feeds: inputs.map((input, at) => ({ input, array: arrays[at]!, reading: readings[at]! })),
  };

  const labelArray = file.names.find((name) => LABEL_NAMES.test(name) && !arrays.includes(name));
  if (labelArray) {
    const { element, shape } = (await file.array(labelArray)).header;
    const perSample = (elementCount(shape) - leftOver) / count;
    if (isInteger(element) && Number.isInteger(perSample) && perSample > 0)
      plan.labels = { array: labelArray, perSample };
    else warnings.add(`The array "${labelArray}" was not used as labels, which must be integers, one for each sample.`);
  }
  return plan;
}

/** The array of the input's name or, for a model with one input, the only array that is not labels. */
function arrayFor(file: ArrayFile, { name }: ModelInput, inputs: readonly ModelInput[]): string {
  if (file.names.includes(name)) return name;
  const [only, ...others] = file.names.filter((candidate) => !LABEL_NAMES.test(candidate));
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
    const labels = plan.labels && { ...plan.labels, ...(await file.array(plan.labels.array)) };
    for (const index of indices) {
      yield await reading(plan.path, async () => {
        const feeds = new Map<string, Tensor>();
        for (const [
          at,
          {
            input,
            reading: { count, dims },
          },
        ] of plan.feeds.entries()) {
          const start = count === 1 ? 0 : (index - first) * elementCount(dims);
          feeds.set(input.name, convertElement(await arrays[at]!.cursor.read(start, dims), input, plan.path));
        }
        const classes = await labels?.cursor.read((index - first) * labels.perSample, [labels.perSample]);
        return { index, feeds, labels: classes?.numbers() };
      });
    }
  } finally {
    file.close();
  }
}
