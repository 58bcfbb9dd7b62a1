import type { Box } from './graph-data';
import type { Scope } from './named-scopes';

export interface Group {
  kind: 'group';
  /** A `stack` holds the repeats of one block. */
  sort: Scope['kind'] | 'stack';
  /** Unique in its graph, and the same when the file is opened again. */
  key: string;
  /** For a module, the start that the names of its nodes share. */
  prefix: string;
  label: string;
  /** At any depth, in the order of the file. */
  boxes: Box[];
  /** For a stack. */
  repeats: readonly Group[];
}

export type Unit = Box | Group;

export function boxesOf(unit: Unit): Box[] {
  return unit.kind === 'box' ? [unit] : unit.boxes;
}
