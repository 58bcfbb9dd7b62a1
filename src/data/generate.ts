/** Made-up inputs, for checking a model when the user has given no data. */
import { isFloat } from '../ir/element-type';
import type { Model } from '../ir/model';
import { elementCount, Tensor } from '../ir/tensor';
import { plural } from '../protocol/format';
import { allIndices, type Dataset } from './dataset';
import { usesOf } from './input-uses';
import { HEAD_SIZE_NAME, modelInputs, type ModelInput } from './model-inputs';
import { Random } from './random';

/** Models often work for only some sizes of their open dimensions, so callers try these in turn. */
const SIZES = [64, 48, 224, 32, 256, 512, 16_000, 640, 384, 16, 1];
/** Only one of these fits a cache that leaves the size of its attention heads open. */
const HEAD_SIZES = [64, 128, 96, 80, 256, 32];
const MOST_ELEMENTS = 1 << 24;
/** Float inputs that set how a model works, and make no sense at zero or below. */
const SETTING_NAME = /scale|speed|temperature/i;
const LENGTH_NAME = /(^|_)len(gth)?s?$/i;

/** What one attempt takes the open dimensions for. */
interface Guess {
  size: number;
  headSize: number;
  /** An unnamed open dimension inside a state tensor is as likely a batch as a length. */
  innerBatch: boolean;
}

/** Data sets that differ in the size given to open dimensions, likeliest first. */
export function generatedDatasets(model: Model, count: number): Dataset[] {
  const inputs = modelInputs(model);
  return guessShapes(inputs).map(({ shapes, length }) => generate(inputs, shapes, length, count));
}

/** A shape for each input, and the value for inputs that say how much of another one is filled. */
interface GuessedShapes {
  shapes: number[][];
  length: number;
}

/** Likeliest first. Open lengths try `firstSize` before the usual ones. */
export function guessShapes(inputs: readonly ModelInput[], firstSize = SIZES[0]!): GuessedShapes[] {
  const batchNames = new Set(inputs.filter(({ shape = [] }) => shape.length > 1).map(({ shape }) => shape?.[0]));
  const weighted = new Map(inputs.map(({ value }) => [value, usesOf(value).axisSizes]));
  const dimsFor = ({ shape = [null], value }: ModelInput, { size, headSize, innerBatch }: Guess): number[] =>
    shape.map((dim, axis) => {
      if (typeof dim === 'number') return dim;
      const demanded = weighted.get(value)?.get(axis);
      if (demanded) return demanded;
      if (axis === 0 || (dim !== null && (batchNames.has(dim) || /batch/i.test(dim))))
        return shape.length === 1 && !innerBatch && (dim === null || !batchNames.has(dim)) ? size : 1;
      if (/^(num_)?channels?$/i.test(dim ?? '') && shape.length === 4) return 3;
      if (HEAD_SIZE_NAME.test(dim ?? '')) return headSize;
      if (/past/i.test(dim ?? '') && !/\+/.test(dim ?? '')) return 0;
      return innerBatch && axis < shape.length - 1 ? 1 : size;
    });
  const guesses = [firstSize, ...SIZES].flatMap((size) =>
    [...HEAD_SIZES, size].flatMap((headSize) => [false, true].map((innerBatch) => ({ size, headSize, innerBatch }))),
  );
  const hasOpenLength = inputs.some(({ shape = [] }) => shape.slice(1).some((dim) => typeof dim !== 'number'));
  const byShapes = new Map<string, GuessedShapes>();
  for (const guess of guesses) {
    const shapes = inputs.map((input) => dimsFor(input, guess));
    const key = JSON.stringify(shapes);
    const tooLarge = byShapes.size > 0 && shapes.some((dims) => elementCount(dims) > MOST_ELEMENTS);
    const length = hasOpenLength ? guess.size : 1;
    if (!tooLarge && !byShapes.has(key)) byShapes.set(key, { shapes, length });
  }
  return [...byShapes.values()];
}

function generate(inputs: readonly ModelInput[], shapes: number[][], length: number, count: number): Dataset {
  return {
    count,
    generated: true,
    description: plural(count, 'generated sample'),
    warnings: [],
    *samples(indices = allIndices(count)) {
      for (const index of indices) {
        const random = new Random(Math.imul(index + 1, 0x2545f491));
        yield {
          index,
          feeds: new Map(inputs.map((input, at) => [input.name, fill(input, shapes[at]!, length, random)])),
        };
      }
    },
  };
}

function fill(input: ModelInput, dims: number[], length: number, random: Random): Tensor {
  const size = elementCount(dims);
  if (input.element === 'string') return Tensor.ofStrings(dims, allIndices(size).map(String));
  const next = valuesFor(input, dims, length, random);
  return Tensor.of(
    input.element,
    dims,
    new Float64Array(size).map((_, index) => next(index)),
  );
}

function valuesFor(
  { name, element, value }: ModelInput,
  dims: number[],
  length: number,
  random: Random,
): (index: number) => number {
  if (/mask/i.test(name)) return () => 1;
  if (isFloat(element))
    return SETTING_NAME.test(name) && elementCount(dims) <= 4 ? () => 1 : () => random.uniform() * 2 - 1;
  if (element === 'bool' || /type_ids|segment/i.test(name)) return () => 0;
  if (/position/i.test(name)) return (index) => index % (dims.at(-1) ?? 1);
  const { tableRows, comparedWith } = usesOf(value);
  if (tableRows) return () => random.integer(tableRows);
  if (LENGTH_NAME.test(name) && !/past/i.test(name)) return () => length;
  if (elementCount(dims) === 1) return () => comparedWith ?? 1;
  return () => random.integer(element === 'uint8' ? 256 : 2);
}
