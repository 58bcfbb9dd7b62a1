import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { broadcastDims } from '../../ir/channels';
import { removeIfUnused } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Value } from '../../ir/value';
import { elementCode } from '../../onnx/codes';
import type { QuantizedTensor } from '../rounding/channels/quantize-tensor';

/** The one quantized copy of a weight. It lives in the weight's own graph, and its parts are added as they are used. */
export class StoredWeight {
  /** The float type that the weight had. */
  readonly element: ElementType;
  private readonly home: Builder;
  private readonly parts = new Map<string, Value>();

  constructor(
    private readonly model: Model,
    readonly source: Value,
    readonly quantized: QuantizedTensor,
  ) {
    this.element = source.element ?? 'float';
    this.home = new Builder(model, source.graph ?? model.graph, source.name);
  }

  /** The stored numbers, with their axes in another order if one is given. */
  values(order?: readonly number[]): Value {
    const { tensor } = this.quantized;
    if (!order) return this.part('quantized', () => tensor);
    // With other readers, the runtime transposes at load, so that the file still holds one copy.
    if (this.source.readers.size === 1 && this.parts.size === 0)
      return this.part(`quantized_${order.join('')}`, () => transposed(tensor, order));
    const key = `transposed_${order.join('')}`;
    const view =
      this.parts.get(key) ??
      Builder.atDefinition(this.model, this.values()).op('Transpose', [this.values()], { perm: attribute.ints(order) });
    this.parts.set(key, view);
    return view;
  }

  /** A vector or a scalar, as Q and DQ take it, unless other `dims` are given. */
  scale(dims = this.parameterDims, element = this.element): Value {
    return this.part('scale', () => Tensor.of(element, dims, this.quantized.scales), `${element} ${dims.join()}`);
  }

  zeroPoint(dims = this.parameterDims, element: ElementType = this.quantized.format.type): Value {
    return this.part(
      'zero_point',
      () => Tensor.of(element, dims, this.quantized.zeroPoints),
      `${element} ${dims.join()}`,
    );
  }

  /** (Cast(stored) − zero point) · scale. `pick` chooses which parameters apply, for rows looked up in a table. */
  scaledCast(builder: Builder, stored: Value, output: Value, pick = (parameter: Value): Value => parameter): void {
    const { axis, scales, zeroPoints, tensor } = this.quantized;
    const dims = axis === undefined ? [] : broadcastDims(tensor.dims.length, axis, scales.length);
    let real = builder.op('Cast', [stored], { to: attribute.int(elementCode(this.element)) });
    if (zeroPoints.some(Boolean)) real = builder.op('Sub', [real, pick(this.zeroPoint(dims, this.element))]);
    builder.op('Mul', [real, pick(this.scale(dims))], {}, output);
  }

  /**
   * Call once the integer kernels are wired. Whatever still reads the float weight gets it from the stored one through
   * a Cast and a Mul. The runtime folds those as it loads, which it does not do for a DequantizeLinear.
   */
  replaceSource(): void {
    const { source } = this;
    if (!source.isUsed) return removeIfUnused(source);
    const builder = Builder.atDefinition(this.model, source);
    const stored = this.values();
    source.graph?.removeInitializer(source);
    source.tensor = undefined;
    this.scaledCast(builder, stored, source);
  }

  private get parameterDims(): number[] {
    return this.quantized.axis === undefined ? [] : [this.quantized.scales.length];
  }

  private part(name: string, make: () => Tensor, variant = ''): Value {
    let value = this.parts.get(name + variant);
    if (!value) this.parts.set(name + variant, (value = this.home.constant(name, make())));
    return value;
  }
}
