import { constantOf } from '../ir/edit';
import type { Node } from '../ir/node';

export interface Range {
  min: number;
  max: number;
}

/** The range that a Relu or a Clip with constant bounds lets through, in any opset. */
export function clipBounds(node: Node | undefined): Range | undefined {
  if (node?.is('Relu')) return { min: 0, max: Infinity };
  if (!node?.is('Clip')) return undefined;
  const bound = (index: number, name: string, open: number): number | undefined =>
    node.inputs[index] ? constantOf(node.inputs[index])?.values()[0] : (node.float(name) ?? open);
  const [min, max] = [bound(1, 'min', -Infinity), bound(2, 'max', Infinity)];
  return min === undefined || max === undefined ? undefined : { min, max };
}
