import type { Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import { Builder, type Attributes } from '../../ir/builder';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import type { Dim, Shape } from '../../ir/value-type';
import { cast } from '../../passes/cast';

/** Adds the nodes of a backward pass to the end of a graph of opset 17 or later. */
export class GradientWriter {
  private readonly builder: Builder;
  private readonly constants = new Map<string, Value>();

  constructor(
    readonly model: Model,
    readonly types: Types,
  ) {
    this.builder = new Builder(model, model.graph, 'gradient');
  }

  /** A number stands for a float scalar, and a list of numbers for an int64 vector. */
  op(
    op: string,
    inputs: readonly (Value | number | readonly number[] | undefined)[],
    attributes: Attributes = {},
  ): Value {
    const values = inputs.map((input) =>
      input === undefined || input instanceof Value ? input : this.constant(input),
    );
    return this.builder.op(op, values, attributes);
  }

  /** A node with several outputs. */
  node(op: string, inputs: Slots, count: number, attributes: Attributes): Value[] {
    const outputs = Array.from({ length: count }, () => this.builder.value('part'));
    this.builder.node(op, inputs, outputs, attributes);
    return outputs;
  }

  /** The node's operation on another first input. */
  again(node: Node, input: Value, attributes: Attributes = {}, others = node.inputs.slice(1)): Value {
    return this.op(node.qualifiedOp, [input, ...others], { ...Object.fromEntries(node.attributes), ...attributes });
  }

  shape(value: Value): Value {
    return this.op('Shape', [value]);
  }

  /** As an int64 vector of one element. */
  size(value: Value): Value {
    return this.op('Reshape', [this.op('Size', [value]), [1]]);
  }

  sum(value: Value, axes: readonly number[] | Value): Value {
    return this.op('ReduceSum', [value, axes], { noop_with_empty_axes: attribute.int(1) });
  }

  mean(value: Value, axes: readonly number[]): Value {
    if (this.model.opset >= 18) return this.op('ReduceMean', [value, axes]);
    return this.op('ReduceMean', [value], { axes: attribute.ints(axes) });
  }

  /** The elements of `few` for each one of `many`. */
  ratio(few: Value, many: Value): Value {
    return this.op(
      'Div',
      [few, many].map((value) => this.cast(this.op('Size', [value]), 'float')),
    );
  }

  cast(value: Value, to: ElementType): Value {
    return cast(this.builder, value, to);
  }

  /** Sums the gradient of `result` over the axes along which `operand` was broadcast to give it. The `lastAxes` never are. */
  unbroadcast(gradient: Value, operand: Value, result: Value, lastAxes = 0): Value {
    const [from, to] = [operand, result].map((value) => this.types.shape(value));
    const isKept = (dim: Dim, axis: number, { length }: Shape): boolean =>
      axis >= length - lastAxes || (dim !== null && dim === to?.[axis]);
    if (from && from.length === to?.length && from.every(isKept)) return gradient;
    const rank = this.size(this.shape(gradient));
    const padded = this.op('Concat', [this.op('Expand', [[1], rank]), this.shape(operand)], { axis: attribute.int(0) });
    const aligned = this.op('Slice', [padded, this.op('Neg', [rank]), [Number.MAX_SAFE_INTEGER]]);
    const axes = this.op('Reshape', [this.op('NonZero', [this.op('Equal', [aligned, [1]])]), [-1]]);
    return this.op('Reshape', [this.sum(gradient, axes), this.shape(operand)]);
  }

  /** Adds each element of the gradient to the element of `source` whose position, counted from 1, `positions` holds. */
  scatter(gradient: Value, positions: Value, source: Value): Value {
    const zeros = this.op('ConstantOfShape', [this.op('Add', [this.size(source), [1]])]);
    const flat = [positions, gradient].map((value) => this.op('Reshape', [value, [-1]]));
    const sums = this.op('ScatterElements', [zeros, ...flat], { reduction: attribute.string('add') });
    return this.op('Reshape', [this.op('Slice', [sums, [1], [Number.MAX_SAFE_INTEGER]]), this.shape(source)]);
  }

  private constant(content: number | readonly number[]): Value {
    const key = JSON.stringify(content);
    const tensor = typeof content === 'number' ? Tensor.scalar('float', content) : Tensor.vector('int64', content);
    if (!this.constants.has(key)) this.constants.set(key, this.builder.constant('constant', tensor));
    return this.constants.get(key)!;
  }
}
