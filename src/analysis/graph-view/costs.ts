/** The parameters and the work of each box, from which the view tells each block's share. */
import { isFloat } from '../../ir/element-type';
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Dim, Shape } from '../../ir/value-type';
import { isHeavy } from '../../ops/operators';
import type { WorkAccuracy } from '../../protocol/graph';
import { productTerms } from '../cost';
import { valueAt } from '../inference/dims';
import { inferTypes, type Types } from '../inference/infer-types';
import { quantizationsAt } from '../quantization/parameters';
import type { FaceContext } from './faces';
import type { Weight } from './folding';

/** Sizes to assume for open axes: tokens or the side of an image, and the samples of a sound. */
const ASSUMED = { length: 256, samples: 32_768 };
const MOST_UNCOUNTED = 0.05;
/** Fewer numbers are a setting, such as an exponent or the scales of a Resize. */
const FEWEST_PARAMETERS = 5;

/** The multiply-adds of each layer, for inputs of an ordinary size where the model leaves that open. */
export class Work {
  /** Whether any figure so far rests on an assumed size, other than a batch of one. */
  private isEstimated = false;
  private readonly symbols = new Map<string, number>();
  private readonly inputShapes = new Map<string, Shape>();
  private readonly hasOpenLengths: boolean;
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

  /** With too many layers uncounted, the shares of the others would be wrong, so all counts are 0. */
  ofAll(nodes: readonly Node[]): { counts: number[]; accuracy: WorkAccuracy } {
    this.isEstimated = false;
    const counts = nodes.map((node) => (isHeavy(node) ? this.of(node) : 0));
    const uncounted = counts.filter(Number.isNaN).length;
    if (uncounted > MOST_UNCOUNTED * counts.filter((count) => count !== 0).length)
      return { counts: counts.fill(0), accuracy: 'unknown' };
    const accuracy = this.isEstimated || uncounted > 0 ? 'estimated' : 'exact';
    return { counts: counts.map((count) => count || 0), accuracy };
  }

  private of(node: Node): number {
    const count = this.count(node, this.types);
    if (!Number.isNaN(count)) return count;
    // No formula says what a stride leaves of an open size, so only then are all shapes inferred again.
    this.isEstimated = this.hasOpenLengths;
    this.assumedTypes ??= inferTypes(this.model, { inputShapes: this.inputShapes, trustDeclared: false });
    return this.count(node, this.assumedTypes);
  }

  /** NaN where a size is unknown. */
  private count(node: Node, types: Types): number {
    let total = 0;
    for (const factors of productTerms(node, types))
      total += factors.reduce<number>((product, dim) => product * this.sizeOf(dim), 1);
    return total;
  }

  private sizeOf(dim: Dim | undefined): number {
    if (typeof dim !== 'string') return dim ?? NaN;
    this.isEstimated = this.hasOpenLengths;
    if (!this.symbols.has(dim)) this.symbols.set(dim, valueAt(dim, this.symbols) ?? NaN);
    return this.symbols.get(dim) ?? NaN;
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

/**
 * Counts the parameters that nodes read, without scales and zero points. The layers of one graph that share a weight,
 * as a tied embedding is shared, each count an equal part of it.
 */
export function parameterCounts(nodes: readonly Node[], context: FaceContext): number[] {
  const uses = new Map<Node['graph'], Map<Value, { size: number; readers: number[] }>>();
  nodes.forEach((node, at) => {
    if (context.fullFolding.hides(node)) return;
    for (const input of node.inputs) {
      const weight = context.fullFolding.weightOf(input);
      const size = weight ? parametersIn(weight, node, input, context) : 0;
      if (!weight || !size) continue;
      let own = uses.get(node.graph);
      if (!own) uses.set(node.graph, (own = new Map<Value, { size: number; readers: number[] }>()));
      if (!own.get(weight.stored)?.readers.push(at)) own.set(weight.stored, { size, readers: [at] });
    }
  });
  const counts = nodes.map(() => 0);
  for (const own of uses.values())
    for (const { size, readers } of own.values()) for (const at of readers) counts[at]! += size / readers.length;
  return counts;
}

function parametersIn(
  weight: Weight,
  node: Node,
  input: Value | undefined,
  { types, fullFolding }: FaceContext,
): number {
  const tensor = constantOf(weight.stored);
  if (!tensor || tensor.size < FEWEST_PARAMETERS) return 0;
  const operands = quantizationsAt(weight.quantizer ?? node, types);
  if (operands.some(({ scale, zeroPoint }) => input === scale || input === zeroPoint)) return 0;
  const quantization = operands.find(({ data }) => data === weight.stored);
  const counts = quantization ?? weight.quantizer ?? fullFolding.dequantizerAfter(node) ?? isFloat(tensor.type);
  return counts ? (quantization?.unpackedSize ?? tensor.size) : 0;
}
