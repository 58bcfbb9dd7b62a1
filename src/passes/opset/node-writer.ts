import type { Attribute } from '../../ir/attribute';
import type { Builder } from '../../ir/builder';
import type { ElementType } from '../../ir/element-type';
import type { Slots } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementCode } from '../../onnx/codes';
import { plainAttribute, type PlainValue } from '../../onnx/schemas/decode';
import { schemaFor } from '../../onnx/schemas/lookup';
import { Refusal } from './blockers';

/** The schema says which kind of attribute a plain value becomes. */
export type AttributeValues = Readonly<Record<string, PlainValue | Attribute | undefined>>;

/** Slice reads this as "to the end". */
export const END = 2 ** 63;

/** Writes standard operators as one opset spells them. */
export class NodeWriter {
  constructor(
    protected builder: Builder,
    readonly opset: number,
  ) {}

  op(op: string, inputs: Slots, attributes: AttributeValues = {}): Value {
    if (!schemaFor('', op, this.opset)) this.refuse(`it would take ${op}, which opset ${this.opset} lacks`);
    const entries = Object.entries(attributes).map(([name, value]) => [name, this.attribute(op, name, value)] as const);
    return this.builder.op(op, inputs, Object.fromEntries(entries));
  }

  constant(tensor: Tensor, hint = 'constant'): Value {
    return this.builder.constant(hint, tensor);
  }

  scalar(type: ElementType, value: number): Value {
    return this.constant(Tensor.scalar(type, value));
  }

  int64s(values: readonly number[], hint?: string): Value {
    return this.constant(Tensor.vector('int64', values), hint);
  }

  cast(x: Value, from: ElementType | undefined, to: ElementType): Value {
    return from === to ? x : this.op('Cast', [x], { to: elementCode(to) });
  }

  reshape(x: Value, shape: readonly number[]): Value {
    return this.op('Reshape', [x, this.int64s(shape, 'shape')]);
  }

  transpose(x: Value, perm: number[]): Value {
    return perm.every((axis, index) => axis === index) ? x : this.op('Transpose', [x], { perm });
  }

  /** Squeeze, Unsqueeze or a reduction, whose axes are an attribute in older opsets and an input in newer ones. */
  overAxes(op: string, x: Value, axes: number[], attributes: AttributeValues = {}): Value {
    if (axes.length === 0) return x;
    return schemaFor('', op, this.opset)?.attributes.has('axes')
      ? this.op(op, [x], { ...attributes, axes })
      : this.op(op, [x, this.int64s(axes, 'axes')], attributes);
  }

  slice(x: Value, axis: number, start: number, end: number, step = 1): Value {
    const bounds = [start, end, axis, ...(step === 1 ? [] : [step])];
    return this.op('Slice', [x, ...bounds.map((bound) => this.int64s([bound]))]);
  }

  /** The sizes of some axes, as a vector. */
  sizes(x: Value, axes: readonly number[]): Value {
    return this.op('Gather', [this.op('Shape', [x]), this.int64s(axes)]);
  }

  /** The size of one axis, as a scalar. */
  size(x: Value, axis: number): Value {
    return this.op('Gather', [this.op('Shape', [x]), this.scalar('int64', axis)]);
  }

  /** 0, 1, 2, ... for each position along an axis. */
  positions(x: Value, axis: number): Value {
    return this.op('Range', [this.scalar('int64', 0), this.size(x, axis), this.scalar('int64', 1)]);
  }

  refuse(reason: string): never {
    throw new Refusal(reason);
  }

  protected attribute(op: string, name: string, value: AttributeValues[string]): Attribute | undefined {
    if (value === undefined || (typeof value === 'object' && 'kind' in value)) return value;
    const kind = schemaFor('', op, this.opset)?.attributes.get(name)?.kind;
    if (!kind) throw new Error(`${op} has no attribute ${name} at opset ${this.opset}.`);
    return plainAttribute(kind, value);
  }
}
