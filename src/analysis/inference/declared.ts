import { elementOf, shapeOf, type Dim, type ValueType } from '../../ir/value-type';
import { withoutShape, type Fact } from './fact';

/**
 * Exports often declare the sizes of the one sample that they were traced with, or reuse a name for a different size.
 * So a declared shape counts only where an unknown operator or input hides the truth, and nothing contradicts it.
 */
export function withDeclared(fact: Fact, declared: ValueType, bound: ReadonlyMap<string, Dim>): Fact {
  const inferred = fact.type;
  if (!('element' in declared)) {
    const isSilent = !inferred || ('element' in inferred ? !elementOf(inferred) : !inferred.item);
    return isSilent ? { ...fact, type: fact.opaque ? declared : withoutShape(declared) } : fact;
  }
  if (inferred && !('element' in inferred)) return fact;
  if (!fact.opaque && elementOf(inferred)) return fact;
  const known = shapeOf(inferred);
  const stated = fact.opaque
    ? declared.shape?.map((dim) => (typeof dim === 'string' ? (bound.get(dim) ?? dim) : dim))
    : undefined;
  const agrees =
    known?.length === stated?.length && known?.every((dim, axis) => dim === null || dim === stated?.[axis]);
  const element = elementOf(inferred) ?? declared.element;
  return { ...fact, type: { kind: declared.kind, element, shape: !known || agrees ? (stated ?? known) : known } };
}
