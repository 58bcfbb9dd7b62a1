/** Reads the rows that scripts/generate-schemas.py writes. */
import { attribute, type Attribute, type AttributeKind } from '../../ir/attribute';
import { isElementType } from '../../ir/element-type';
import { TypeSets } from '../generated/signatures';
import type { OperatorSchema, SlotSchema } from './schema';

export type PlainValue = number | string | number[] | string[];
type SlotRow = [name: string, typeParameter: string, arity: '' | '?' | '*' | '**'];
type AttributeRow = [name: string, kind: AttributeKind, required: 0 | 1, fallback?: PlainValue];
type VersionRow = [
  since: number,
  deprecated: 0 | 1,
  inputs: SlotRow[],
  outputs: SlotRow[],
  typeSetOfParameter: Record<string, number>,
  attributes: AttributeRow[],
];

export function decodeVersions(domain: string, op: string, rows: string): OperatorSchema[] {
  return (JSON.parse(rows) as VersionRow[]).map(([since, deprecated, inputs, outputs, typeSets, attributes]) => {
    const slot = ([name, typeParameter, arity]: SlotRow): SlotSchema => ({
      name,
      typeParameter,
      optional: arity === '?',
      variadic: arity.startsWith('*'),
      homogeneous: arity !== '**',
      ...typeSet(typeSets[typeParameter]!),
    });
    return {
      domain,
      op,
      since,
      deprecated: deprecated === 1,
      inputs: inputs.map(slot),
      outputs: outputs.map(slot),
      attributes: new Map(
        attributes.map(([name, kind, required, fallback]) => [
          name,
          { name, kind, required: required === 1, default: plainAttribute(kind, fallback) },
        ]),
      ),
    };
  });
}

export function plainAttribute(kind: AttributeKind, value: PlainValue | undefined): Attribute | undefined {
  if (value === undefined) return undefined;
  if (typeof value === 'string') return attribute.string(value);
  if (typeof value === 'number') return kind === 'float' ? attribute.float(value) : attribute.int(value);
  if (kind === 'strings') return attribute.strings(value.map(String));
  return kind === 'floats' ? attribute.floats(value.map(Number)) : attribute.ints(value.map(Number));
}

type TypeSet = Pick<SlotSchema, 'elements' | 'types'>;
const decodedTypeSets: TypeSet[] = [];

function typeSet(index: number): TypeSet {
  const types = TypeSets[index]!.split(' ');
  return (decodedTypeSets[index] ??= { types: new Set(types), elements: new Set(types.filter(isElementType)) });
}
