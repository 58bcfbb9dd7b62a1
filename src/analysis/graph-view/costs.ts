/** The parameters and the work of each box, from which the view tells each block's share. */
import { isFloat } from '../../ir/element-type';
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import { isHeavy } from '../../ops/operators';
import { multiplyAdds, symbolicMultiplyAdds } from '../cost';
import { valueAt } from '../inference/dims';
import { inferTypes, type Types } from '../inference/infer-types';
import { quantizationsAt } from '../quantization/parameters';
import type { FaceContext } from './faces';

/** Sizes to assume for open axes: tokens or the side of an image, and the samples of a sound. */
const ASSUMED = { length: 256, samples: 32_768 };
/** Fewer numbers are a setting, such as an exponent or the scales of a Resize. */
const FEWEST_PARAMETERS = 5;

/** The multiply-adds of each layer, for inputs of an ordinary size where the model leaves that open. */
export class Work {
  /** Whether any figure so far rests on an assumed size, other than a batch of one. */
  isEstimated = false;
  private readonly symbols = new Map<string, number>();
  private readonly inputShapes = new Map<string, Shape>();
  private readonly hasOpenLengths: boolean;
  private readonly known = new Map<string, number | undefined>();
  private assumedTypes: Types | undefined;

  constructor(
    private readonly model: Model,
    private readonly types: Types,
  ) {
    const inputs = model.graph.requiredInputs;
    // A sound comes first, since its mask shares its length.
    for (const input of [...inputs.filter((input) => this.isSound(input)), ...inputs]) this.assume(input);
    this.hasOpenLengths = inputs.some((input) => types.shape(input)?.some((dim, at) => at && typeof dim !== 'number'));
  }

  of(node: Node): number {
    if (!isHeavy(node)) return 0;
    const count = symbolicMultiplyAdds(node, this.types);
    if (typeof count === 'number') return count;
    this.isEstimated = this.hasOpenLengths;
    if (count && !this.known.has(count)) this.known.set(count, valueAt(count, this.symbols));
    const estimate = count ? this.known.get(count) : undefined;
    if (estimate !== undefined) return estimate;
    // No formula says what a stride leaves of an open size, so only then are all shapes inferred again.
    this.assumedTypes ??= inferTypes(this.model, { inputShapes: this.inputShapes, trustDeclared: false });
    return multiplyAdds(node, this.assumedTypes) ?? 0;
  }

  private isSound(input: Value): boolean {
    const sizes = this.types.shape(input)?.slice(1) ?? [];
    const [length, ...others] = sizes.filter((size) => size !== 1);
    return isFloat(this.types.element(input)) && typeof length !== 'number' && others.length === 0;
  }

  private assume(input: Value): void {
    const length = this.isSound(input) ? ASSUMED.samples : ASSUMED.length;
    const shape = this.types.shape(input)?.map((dim, axis) => {
      if (typeof dim === 'number') return dim;
      const size = (dim && this.symbols.get(dim)) || (axis === 0 ? 1 : length);
      if (dim) this.symbols.set(dim, size);
      return size;
    });
    if (shape && !this.inputShapes.has(input.name)) this.inputShapes.set(input.name, shape);
  }
}

/** The stored weights that a node reads, without scales and zero points, each with the number of its parameters. */
export function parametersOf(node: Node, { types, folding }: FaceContext): [Value, number][] {
  const found: [Value, number][] = [];
  for (const input of node.inputs) {
    const weight = folding.weightOf(input);
    const tensor = weight && constantOf(weight.stored);
    if (!weight || !tensor || tensor.size < FEWEST_PARAMETERS) continue;
    const operands = quantizationsAt(weight.quantizer ?? node, types);
    if (operands.some(({ scale, zeroPoint }) => input === scale || input === zeroPoint)) continue;
    const quantization = operands.find(({ data }) => data === weight.stored);
    if (quantization ?? weight.quantizer ?? folding.dequantizerAfter(node) ?? isFloat(tensor.type))
      found.push([weight.stored, quantization?.unpackedSize ?? tensor.size]);
  }
  return found;
}

/** The layers of one graph that share a weight, as a tied embedding is shared, each count an equal part of it. */
export function parameterCounts(readers: readonly { node: Node; weights: [Value, number][] }[]): number[] {
  const counts = new Map<Node['graph'], Map<Value, number>>();
  for (const { node, weights } of readers) {
    const uses = counts.get(node.graph) ?? new Map<Value, number>();
    counts.set(node.graph, uses);
    for (const [value] of weights) uses.set(value, (uses.get(value) ?? 0) + 1);
  }
  return readers.map(({ node, weights }) =>
    weights.reduce((sum, [value, size]) => sum + size / (counts.get(node.graph)?.get(value) ?? 1), 0),
  );
}
