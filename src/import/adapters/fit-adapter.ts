/** Lays an adapter's matrices out as a model with extracted adapters takes them. */
import { scaledRuns } from '../../ir/channels';
import { viewAs } from '../../ir/elements';
import { elementCount, Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Value } from '../../ir/value';
import { formatShape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { isPacked, type Branch, type Extracted, type PlacedProduct } from './branches';
import type { Adapter, AdapterLayer } from './peft';

export interface FittedAdapter {
  arrays: Map<string, Tensor>;
  /** The other branches get zeros. */
  layers: Map<Branch, AdapterLayer>;
}

/** Without a model: under PEFT's names, for MatMul, and with the strength in B, as Olive and `build` have it. */
export function usualArrays({ layers }: Adapter): Map<string, Tensor> {
  const turned = (matrix: Tensor): Tensor => (matrix.dims.length === 2 ? transposed(matrix, [1, 0]) : matrix);
  return new Map(
    layers.flatMap(({ module, down, up }) => [
      [`${module}.lora_A.weight`, turned(down)],
      [`${module}.lora_B.weight`, turned(up)],
    ]),
  );
}

export function fitAdapter(adapter: Adapter, { arrays, branches }: Extracted): FittedAdapter {
  const layers = new Map<Branch, AdapterLayer>();
  for (const layer of adapter.layers) {
    const branch = branchFor(layer.module, branches);
    if (!branch || layers.has(branch))
      throw new InputError(
        `${adapter.folder} adapts "${layer.module}", for which the model has no branch; make the model with an adapter for the same layers.`,
      );
    layers.set(branch, layer);
  }
  const matrices = new Map<Value, Tensor>();
  for (const branch of branches) {
    const layer = layers.get(branch);
    const up = layer && scaledRuns(layer.up, layer.up.size, [1 / branch.strength]);
    matrices
      .set(branch.down.weight, fitted(layer?.down, 0, branch.down))
      .set(branch.up.weight, fitted(up, 1, branch.up));
  }
  const joined = [...arrays].map(([value, places]): [string, Tensor] => {
    const parts = places.map(({ weight }) => matrices.get(weight)!);
    const dims = isPacked(value) ? [parts.length, ...parts[0]!.dims] : parts[0]!.dims;
    const values = (): Float32Array => viewAs(Float32Array, Buffer.concat(parts.map((part) => part.bytes())));
    return [value.name, Tensor.computed(value.element ?? 'float', dims, values)];
  });
  return { arrays: new Map(joined), layers };
}

/** Exporters add to the front of a module's name, or drop from it. Its numbers stay, and the longest ending decides. */
function branchFor(module: string, branches: readonly Branch[]): Branch | undefined {
  const numbersIn = (name: string): string => String(name.match(/\b\d+\b/g));
  const candidates = branches.filter((branch) => numbersIn(branch.module) === numbersIn(module));
  const words = module.split('.');
  for (let first = 0; first < words.length; first++) {
    const found = candidates.filter((branch) => `.${branch.module}`.endsWith(`.${words.slice(first).join('.')}`));
    if (found.length > 0) return found.length === 1 ? found[0] : undefined;
    // Without its parent, "o_proj" or "c_proj" could be another layer's.
    if (words.length - first <= 2) break;
  }
  return undefined;
}

/** `matrix` is as PEFT has it, with its rank on `rankAxis`. Where the model fixes a higher rank, zeros fill the rest. */
function fitted(matrix: Tensor | undefined, rankAxis: 0 | 1, { name, shape, isTurned }: PlacedProduct): Tensor {
  const wanted = isTurned ? shape.toReversed() : shape;
  const dims = wanted.map((size, axis) => (typeof size === 'number' ? size : (matrix?.dims[axis] ?? 1)));
  const values = new Float32Array(elementCount(dims));
  if (matrix) {
    const fits = (size: number, axis: number): boolean =>
      axis === rankAxis ? size <= dims[axis]! : size === dims[axis];
    if (matrix.dims.length !== dims.length || !matrix.dims.every(fits))
      throw new InputError(
        `The model takes "${name}" as ${formatShape(wanted)}, and the adapter has ${formatShape(matrix.dims)}; use the model that it was trained on, with a rank that is at least as high.`,
      );
    const [given, rows] = [matrix.floats(), matrix.dims[0]!];
    const [width, room] = [given.length / rows, values.length / dims[0]!];
    for (let row = 0; row < rows; row++) values.set(given.subarray(row * width, (row + 1) * width), row * room);
  }
  const padded = Tensor.of('float', dims, values);
  return isTurned ? transposed(padded, [1, 0]) : padded;
}
