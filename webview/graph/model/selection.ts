import type { GraphSelection } from '../../../src/protocol/editor-page';
import { trace, type Box, type Direction } from './graph-data';
import { boxesOf, type Unit } from './units';

/** The nodes of a unit and of the trace from it, by name. */
export function selectionOf(unit: Unit | undefined, tracing: Direction | undefined): GraphSelection {
  if (!unit) return { nodes: [] };
  const boxes = boxesOf(unit);
  return { nodes: nodeNames(boxes), traced: tracing && nodeNames([...trace(boxes, tracing)]) };
}

function nodeNames(boxes: readonly Box[]): string[] {
  return boxes
    .filter(({ item }) => item.kind === 'node')
    .sort((a, b) => a.index - b.index)
    .map(({ name }) => name);
}
