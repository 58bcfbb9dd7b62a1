/** Operators whose result is more than a tensor's shape: constants, sequences and optionals. */
import { tensorOfAttribute, valueAttributeName } from '../../../ir/constant-node';
import { elementOf, shapeOf, tensorType, type Dim, type ValueType } from '../../../ir/value-type';
import { elementTypeOf } from '../../../onnx/codes';
import { eitherType, factOfTensor, type Fact } from '../fact';
import { axisIn, type InferenceContext } from '../context';

export function itemOf(type: ValueType | undefined): ValueType | undefined {
  return type && !('element' in type) ? type.item : undefined;
}

export function sequenceOf(item: ValueType | undefined): Fact {
  return { type: { kind: 'sequence', item } };
}

function constant(ctx: InferenceContext): Fact {
  const stated = ctx.attribute(valueAttributeName(ctx.node));
  if (stated?.kind === 'sparse_tensor') return { type: tensorType(stated.value.values.type, stated.value.dims) };
  const tensor = tensorOfAttribute(stated);
  return tensor ? factOfTensor(tensor) : {};
}

function splitToSequence(ctx: InferenceContext): Fact {
  const shape = ctx.shapeIfKnown(0);
  const axis = shape ? ctx.axis(0, shape.length) : 0;
  const sizes: Dim[] = ctx.has(1) ? [null] : ctx.int('keepdims') === 0 ? [] : [1];
  return sequenceOf(tensorType(ctx.element(0) ?? 'undefined', shape?.toSpliced(axis, 1, ...sizes)));
}

function concatFromSequence(ctx: InferenceContext): Fact {
  const item = itemOf(ctx.type(0));
  const [shape, added] = [shapeOf(item), ctx.int('new_axis') ? 1 : 0];
  const joined = shape?.toSpliced(axisIn(ctx.int('axis') ?? null, shape.length + added), 1 - added, null);
  return { type: tensorType(elementOf(item) ?? 'undefined', joined) };
}

export const CONTAINERS = new Map(
  Object.entries<(ctx: InferenceContext) => Fact>({
    Constant: constant,
    Identity: (ctx) => ({ ...ctx.inputs[0] }),
    SequenceEmpty: (ctx) => sequenceOf(tensorType(elementTypeOf(ctx.int('dtype') ?? 1))),
    SequenceConstruct: (ctx) => sequenceOf(ctx.inputs.map((fact) => fact?.type).reduce(eitherType)),
    SequenceInsert: (ctx) => sequenceOf(eitherType(itemOf(ctx.type(0)), ctx.type(1))),
    SequenceErase: (ctx) => ({ type: ctx.type(0) }),
    SequenceAt: (ctx) => ({ type: itemOf(ctx.type(0)) }),
    SplitToSequence: splitToSequence,
    ConcatFromSequence: concatFromSequence,
    Optional(ctx) {
      const stated = ctx.attribute('type');
      return {
        type: { kind: 'optional', item: ctx.type(0) ?? (stated?.kind === 'type_proto' ? stated.value : undefined) },
      };
    },
    OptionalGetElement: (ctx) => ({ type: ctx.type(0)?.kind === 'optional' ? itemOf(ctx.type(0)) : ctx.type(0) }),
  }),
);
