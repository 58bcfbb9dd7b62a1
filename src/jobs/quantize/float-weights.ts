/** The float weights of nodes that are no layers to the quantizer, so that the report can account for them too. */
import { constantValues, expressionOf } from '../../analysis/constants';
import { scaledCastAt } from '../../analysis/quantization/scaled-cast';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { isHeavy, operatorOf } from '../../ops/operators';
import { isDequantize } from '../../ops/quantized';

/** In elements. Smaller constants are biases, gains and settings, unless a layer reads them. */
const LARGE = { matrix: 1024, vector: 4096 };

export class FloatWeights {
  private readonly constants: ReadonlySet<Value>;

  constructor(model: Model) {
    this.constants = constantValues(model);
  }

  /** The large float tensors that a node reads, at once or through a constant expression, or holds in attributes. */
  of(node: Node): Tensor[] {
    if (node.outputs.some((output) => output && this.constants.has(output) && !output.isOutput)) return [];
    const operands = isHeavy(node) ? node.inputs.slice(0, 2).flatMap((input) => this.behind(input)) : [];
    const held = [...node.attributes.values()].flatMap((found) =>
      found.kind === 'tensor' ? found.value : found.kind === 'floats' ? Tensor.vector('float', found.value) : [],
    );
    const others = [...node.inputs.flatMap((input) => this.behind(input)), ...held].filter(isLarge);
    return [...new Set([...operands, ...others])].filter(({ type, dims }) => isFloat(type) && dims.length > 0);
  }

  private behind(value: Value | undefined): Tensor[] {
    if (!value || !this.constants.has(value)) return [];
    const { nodes, sources } = expressionOf(value);
    if (nodes.some((node) => isDequantize(node) || scaledCastAt(node))) return [];
    return sources.flatMap(({ tensor, sparse }) => tensor ?? sparse?.values ?? []);
  }
}

function isLarge({ dims, size }: Tensor): boolean {
  return size >= (dims.filter((length) => length > 1).length > 1 ? LARGE.matrix : LARGE.vector);
}

export function whyNoLayer(node: Node): string {
  const { kind, quantizable, unfuse } = operatorOf(node);
  if (unfuse) return `this ${node.op} cannot be spelt out as a plain layer`;
  if (kind === 'embedding')
    return 'its table is not a stored float matrix whose rows, of 8 numbers or more, are looked up';
  return quantizable
    ? `its constant is not a weight that ${node.op} can take as integers`
    : `the constants of ${node.op} are not quantized`;
}
