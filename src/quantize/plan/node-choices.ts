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
export const EXCLUDED_BY_NAME = 'it was excluded by name';

/**
 * Without what the user said about single nodes. All other nodes are decided on as if that had not been said, so that
 * changing one layer changes no other.
 */
export function withoutSingleNodes({ excluded }: NodeChoices): NodeChoices {
  const general = [...excluded].filter(([, reason]) => reason !== EXCLUDED_BY_NAME);
  return { excluded: new Map(general), wide: new Set(), methods: new Map() };
}

export function namesSingleNodes({ excluded, wide, methods }: NodeChoices): boolean {
  return wide.size > 0 || methods.size > 0 || [...excluded.values()].includes(EXCLUDED_BY_NAME);
}
