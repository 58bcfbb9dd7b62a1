import type { MethodName } from './method-names';

/** What the user asked for, node by node. Keys are node names, which preparation has made unique. */
export interface NodeChoices {
  /** Nodes to leave as they are, with the reason. */
  excluded: ReadonlyMap<string, string>;
  /** Nodes to give 16 bits. */
  wide: ReadonlySet<string>;
  /** The range method for the values around a node. */
  methods: ReadonlyMap<string, MethodName>;
}

export const NOT_INCLUDED = 'it is not among the nodes to include';
