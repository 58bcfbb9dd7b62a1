/** Fills the inputs that go with an image, a text or a sound: masks, positions, caches, sizes. */
import { elementCount, Tensor } from '../ir/tensor';
import { formatShape } from '../ir/value-type';
import { InputError } from '../protocol/errors';
import { formatList } from '../protocol/format';
import { describeInputs, fitsShape, fixedSize, type ModelInput } from './model-inputs';
import type { Source } from './source';

/** How to fill a kind of input, given the `Batch` that the main input was made from. */
export interface SideInput<Batch> {
  /** For the report. */
  what: string;
  matches(input: ModelInput): boolean;
  fill(input: ModelInput, batch: Batch): Tensor;
}

export function named(pattern: RegExp): (input: ModelInput) => boolean {
  return ({ name, element }) => element !== 'string' && pattern.test(name);
}

/** The values are repeated as often as the shape needs. */
export function repeated({ element }: ModelInput, dims: readonly number[], values: readonly number[]): Tensor {
  return Tensor.of(
    element,
    dims,
    new Float64Array(elementCount(dims)).map((_, at) => values[at % values.length]!),
  );
}

/** The input's own shape, with `open` for each dimension that it leaves open. */
export function dimsOf({ shape = [] }: ModelInput, open: number): number[] {
  return shape.map((dim) => fixedSize(dim) ?? open);
}

/** Finds a rule for every input but the main one, and returns what makes a sample's feeds. */
export function planFeeds<Batch>(
  { inputs, notes, location }: Source,
  main: ModelInput,
  rules: readonly SideInput<Batch>[],
): (tensor: Tensor, batch: Batch) => Map<string, Tensor> {
  const ruleFor = new Map(inputs.map((input) => [input, rules.find((rule) => rule.matches(input))]));
  ruleFor.delete(main);
  const unknown = [...ruleFor.keys()].filter((input) => !ruleFor.get(input));
  if (unknown.length > 0) {
    throw new InputError(
      `${location} can feed "${main.name}", but the model also takes ${describeInputs(unknown)}; save all inputs in .npz files instead.`,
    );
  }
  const filled = new Set([...ruleFor.values()].map((rule) => rule!.what));
  if (filled.size > 0) notes.state(`filled in: ${formatList([...filled], 10)}`);
  return (tensor, batch) =>
    new Map(
      inputs.map((input) => {
        const feed = ruleFor.get(input)?.fill(input, batch) ?? tensor;
        if (fitsShape(feed.dims, input.shape)) return [input.name, feed];
        throw new InputError(
          `The input "${input.name}" expects shape ${formatShape(input.shape ?? [])} but ${location} gives ${formatShape(feed.dims)}; save all inputs in .npz files instead.`,
        );
      }),
    );
}
