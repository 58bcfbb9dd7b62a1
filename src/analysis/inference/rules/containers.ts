/** Operators whose result is more than a tensor's shape: constants, sequences and optionals. */
import { tensorOfAttribute, valueAttributeName } from '../../../ir/constant-node';
import { elementOf, shapeOf, tensorType, type Dim, type ValueType } from '../../../ir/value-type';
import { elementTypeOf } from '../../../onnx/codes';
import { eitherType, factOfTensor, type Fact } from '../fact';
import { axisIn, type Site } from '../site';

export function itemOf(type: ValueType | undefined): ValueType | undefined {
  return type && !('element' in type) ? type.item : undefined;
}

export function sequenceOf(item: ValueType | undefined): Fact {
  return { type: { kind: 'sequence', item } };
}

function constant(site: Site): Fact {
  const stated = site.attribute(valueAttributeName(site.node));
  if (stated?.kind === 'sparse_tensor') return { type: tensorType(stated.value.values.type, stated.value.dims) };
  const tensor = tensorOfAttribute(stated);
  return tensor ? factOfTensor(tensor) : {};
}

function splitToSequence(site: Site): Fact {
  const shape = site.shapeIfKnown(0);
  const axis = shape ? site.axis(0, shape.length) : 0;
  const sizes: Dim[] = site.has(1) ? [null] : site.int('keepdims') === 0 ? [] : [1];
  return sequenceOf(tensorType(site.element(0) ?? 'undefined', shape?.toSpliced(axis, 1, ...sizes)));
}

function concatFromSequence(site: Site): Fact {
  const item = itemOf(site.type(0));
  const [shape, added] = [shapeOf(item), site.int('new_axis') ? 1 : 0];
  const joined = shape?.toSpliced(axisIn(site.int('axis') ?? null, shape.length + added), 1 - added, null);
  return { type: tensorType(elementOf(item) ?? 'undefined', joined) };
}

export const CONTAINERS = new Map(
  Object.entries<(site: Site) => Fact>({
    Constant: constant,
    Identity: (site) => ({ ...site.inputs[0] }),
    SequenceEmpty: (site) => sequenceOf(tensorType(elementTypeOf(site.int('dtype') ?? 1))),
    SequenceConstruct: (site) => sequenceOf(site.inputs.map((fact) => fact?.type).reduce(eitherType)),
    SequenceInsert: (site) => sequenceOf(eitherType(itemOf(site.type(0)), site.type(1))),
    SequenceErase: (site) => ({ type: site.type(0) }),
    SequenceAt: (site) => ({ type: itemOf(site.type(0)) }),
    SplitToSequence: splitToSequence,
    ConcatFromSequence: concatFromSequence,
    Optional(site) {
      const stated = site.attribute('type');
      return {
        type: { kind: 'optional', item: site.type(0) ?? (stated?.kind === 'type_proto' ? stated.value : undefined) },
      };
    },
    OptionalGetElement: (site) => ({ type: site.type(0)?.kind === 'optional' ? itemOf(site.type(0)) : site.type(0) }),
  }),
);
