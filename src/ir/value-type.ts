import type { ElementType } from './element-type';

/** A size, a symbolic name, or null for unknown. Sizes stored as −1 and the name "?" are read as unknown. */
export type Dim = number | string | null;
export type Shape = readonly Dim[];

export interface TensorType {
  kind: 'tensor' | 'sparse';
  element: ElementType;
  /** Absent when even the rank is unknown. */
  shape?: Shape;
}

export type ValueType =
  | TensorType
  | { kind: 'sequence' | 'optional'; item?: ValueType }
  | { kind: 'map'; key: ElementType; item?: ValueType };

export function tensorType(element: ElementType, shape?: Shape): TensorType {
  return { kind: 'tensor', element, shape };
}

export function elementOf(type: ValueType | undefined): ElementType | undefined {
  return type && 'element' in type && type.element !== 'undefined' ? type.element : undefined;
}

export function shapeOf(type: ValueType | undefined): Shape | undefined {
  return type && 'element' in type ? type.shape : undefined;
}

export function formatShape(shape: Shape): string {
  return `[${shape.map((dim) => dim ?? '?').join(', ')}]`;
}

export function formatType(type: ValueType | undefined): string {
  if (!type) return '?';
  switch (type.kind) {
    case 'tensor':
      return type.element + (type.shape ? formatShape(type.shape) : '');
    case 'sparse':
      return `sparse(${formatType({ ...type, kind: 'tensor' })})`;
    case 'map':
      return `map(${type.key}, ${formatType(type.item)})`;
    default:
      return `${type.kind}(${formatType(type.item)})`;
  }
}
