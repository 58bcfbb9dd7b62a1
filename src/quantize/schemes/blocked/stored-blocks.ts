import { attribute } from '../../../ir/attribute';
import { Builder, type Attributes } from '../../../ir/builder';
import { removeIfUnused } from '../../../ir/edit';
import type { ElementType } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { elementCode } from '../../../onnx/codes';
import type { BlockedWeight } from '../../plan/plan';
import type { BlockedTensor } from '../../rounding/blocks/blocked-tensor';

export function transpose(builder: Builder, matrix: Value): Value {
  return builder.op('Transpose', [matrix], { perm: attribute.ints([1, 0]) });
}

export function blocksAlong(axis: number, blockSize: number): Attributes {
  return { axis: attribute.int(axis), block_size: attribute.int(blockSize) };
}

/** NVFP4's two steps, which end in float32: the global scale applies to the block scales, and those to the values. */
export function dequantizeTwice(
  builder: Builder,
  [values, scales, globalScale]: readonly (Value | undefined)[],
  blocks: Attributes,
  element: ElementType,
): Value {
  const real = builder.op('DequantizeLinear', [values, builder.op('DequantizeLinear', [scales, globalScale])], blocks);
  return element === 'float' ? real : builder.op('Cast', [real], { to: attribute.int(elementCode(element)) });
}

/** The one blocked copy of a weight, in the weight's own graph. */
export class StoredBlocks {
  /** Values, scales, and the zero points or the global scale if there are any. */
  readonly parts: Value[];
  private readonly element: ElementType;

  constructor(
    private readonly model: Model,
    private readonly weight: BlockedWeight,
    readonly blocked: BlockedTensor,
  ) {
    const { source } = weight;
    const { values, scales, zeroPoints, grid } = blocked;
    const home = new Builder(model, source.graph ?? model.graph, source.name);
    this.element = source.element ?? 'float';
    this.parts = [home.constant(this.staysFloat ? 'float' : 'quantized', values), home.constant('scale', scales)];
    if (zeroPoints) this.parts.push(home.constant('zero_point', zeroPoints));
    if (grid.globalScale) this.parts.push(home.constant('global_scale', Tensor.scalar('float', grid.globalScale)));
  }

  get isColumnMajor(): boolean {
    return this.blocked.layout !== 'row-major';
  }

  /** The real values of `parts`, which are the stored ones unless others are given, with blocks along `axis`. */
  dequantize(builder: Builder, parts = this.parts, axis = Number(this.isColumnMajor)): Value {
    const { blockSize, globalScale } = this.blocked.grid;
    const blocks = blocksAlong(axis, blockSize);
    if (globalScale) return dequantizeTwice(builder, parts, blocks, this.element);
    const inputs = this.staysFloat ? parts.with(0, builder.op('QuantizeLinear', parts, blocks)) : parts;
    return builder.op('DequantizeLinear', inputs, blocks);
  }

  /** Call once the layers are wired. Whatever still reads the float weight gets the stored one, dequantized. */
  replaceSource(): void {
    const { source, transposed } = this.weight;
    if (source.isUsed) {
      const builder = Builder.atDefinition(this.model, source);
      const real = this.dequantize(builder);
      source.replaceUses(transposed === this.isColumnMajor ? real : transpose(builder, real));
    }
    removeIfUnused(source);
  }

  private get staysFloat(): boolean {
    return this.blocked.values.type === this.element;
  }
}
