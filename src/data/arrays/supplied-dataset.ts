/** Samples from a function of the program that uses the library. None is kept, so each pass asks for them anew. */
import { isElementType } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { formatShape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { SuppliedSample, Supplier } from '../../protocol/supplied-data';
import { convertElement } from '../convert-element';
import { describeInputs, fitsShape, type ModelInput } from '../model-inputs';
import type { Samples, Source } from '../source';

let supplier: Supplier | undefined;
let passes = 0;

/** The job process says how its parent is reached. */
export function useSupplier(given: Supplier): void {
  supplier = given;
}

export async function openSupplied({ location, inputs }: Source): Promise<Samples> {
  const from = supplier;
  if (!from) throw new InputError(`The data ${location} does not exist; check the path.`);
  return {
    count: await from.count({ location }),
    origin: 'a function',
    async *read(indices) {
      const pass = { location, pass: ++passes };
      try {
        for (const index of indices) {
          const sample = await from.sample({ ...pass, index });
          const where = `sample ${index} of the ${location.slice(1, -1)}`;
          yield { index, feeds: new Map(inputs.map((input) => [input.name, feedOf(sample, input, inputs, where)])) };
        }
      } finally {
        await from.end(pass);
      }
    },
  };
}

function feedOf(sample: SuppliedSample, input: ModelInput, inputs: readonly ModelInput[], where: string): Tensor {
  const { name, element, shape } = input;
  const given = Object.hasOwn(sample, name) ? sample[name] : undefined;
  if (!given || !isElementType(given.type)) {
    const held = formatList(Object.keys(sample).map((key) => `"${key}"`)) || 'nothing';
    throw new InputError(
      `In ${where}, "${name}" is missing (it holds ${held}); the model takes ${describeInputs(inputs)}.`,
    );
  }
  const { content } = given;
  const dims = [given.dims, [1, ...given.dims]].find((candidate) => fitsShape(candidate, shape));
  if (!dims)
    throw new InputError(
      `In ${where}, the input "${name}" expects shape ${formatShape(shape ?? [])} but found ${formatShape(given.dims)}; give a tensor of that shape.`,
    );
  // As in ONNX Runtime, a Uint16Array holds the bits of half-precision numbers.
  const type = given.type === 'uint16' && element === 'float16' ? element : given.type;
  const tensor = Array.isArray(content)
    ? Tensor.ofStrings(dims, content)
    : Tensor.ofBytes(type, dims, new Uint8Array(Buffer.from(content, 'base64')));
  return convertElement(tensor, input, where);
}
