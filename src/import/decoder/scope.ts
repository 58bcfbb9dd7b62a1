import { attribute } from '../../ir/attribute';
import { Builder, splitOp, type Attributes } from '../../ir/builder';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { elementCode } from '../../onnx/codes';

/** A number stands for an int64 scalar, and a list for an int64 vector. */
type Operand = Value | number | readonly number[] | undefined;

/** Adds the nodes of one module, named as PyTorch's exporter would, so that the graph view groups them. */
export class Scope {
  /** `module` is a dotted name, as in the checkpoint. */
  constructor(
    readonly model: Model,
    readonly module = '',
    private readonly integers = new Map<string, Value>(),
  ) {}

  within(name: string | number): Scope {
    return new Scope(this.model, this.module ? `${this.module}.${name}` : `${name}`, this.integers);
  }

  /** An initializer of this module, such as its "weight". */
  stored(name: string, tensor: Tensor): Value {
    const value = new Value(this.model.names.value(this.within(name).module));
    value.tensor = tensor;
    this.model.graph.addInitializer(value);
    return value;
  }

  float(name: string, value: number): Value {
    return this.stored(name, Tensor.scalar('float', value));
  }

  op(op: string, inputs: readonly Operand[], attributes: Attributes = {}): Value {
    return this.node(op, inputs, 1, attributes)[0]!;
  }

  node(op: string, inputs: readonly Operand[], outputs: number, attributes: Attributes = {}): Value[] {
    const { model } = this;
    const path = `/${this.module}.${splitOp(op).op}`.replace(/\.(?!\d)/g, '/');
    const name = model.names.node(path);
    const results = Array.from({ length: outputs }, (_, at) => new Value(model.names.value(`${name}_output_${at}`)));
    const operands = inputs.map((input) =>
      input === undefined || input instanceof Value ? input : this.integer(input),
    );
    new Builder(model, model.graph, path).node(op, operands, results, attributes).name = name;
    return results;
  }

  cast(value: Value, type: ElementType): Value {
    return this.op('Cast', [value], { to: attribute.int(elementCode(type)) });
  }

  transpose(value: Value, order: readonly number[]): Value {
    return this.op('Transpose', [value], { perm: attribute.ints(order) });
  }

  /** Along the last axis. */
  split(value: Value, sizes: readonly number[]): Value[] {
    return this.node('Split', [value, sizes], sizes.length, { axis: attribute.int(-1) });
  }

  concat(parts: readonly Value[], axis: number): Value {
    return this.op('Concat', parts, { axis: attribute.int(axis) });
  }

  private integer(given: number | readonly number[]): Value {
    const key = JSON.stringify(given);
    const tensor = typeof given === 'number' ? Tensor.scalar('int64', given) : Tensor.vector('int64', given);
    const value = this.integers.get(key) ?? new Scope(this.model, 'constants').stored(key, tensor);
    this.integers.set(key, value);
    return value;
  }
}
