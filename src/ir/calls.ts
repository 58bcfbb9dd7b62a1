/** Which local function a node calls. */
import type { LocalFunction } from './model';
import type { Node } from './node';

export type CalleeFinder = (node: Node) => LocalFunction | undefined;

export function calleeFinder(functions: readonly LocalFunction[]): CalleeFinder {
  if (functions.length === 0) return () => undefined;
  const byKey = new Map(functions.map((definition) => [functionKey(definition), definition]));
  return (node) => byKey.get(calleeKey(node));
}

/** The same for a function and for its copies. */
export function functionKey({ domain, name, overload }: Pick<LocalFunction, 'domain' | 'name' | 'overload'>): string {
  return JSON.stringify([domain, name, overload]);
}

/** The `functionKey` of the function that a node would call. */
export function calleeKey({ domain, op, overload }: Node): string {
  return functionKey({ domain, name: op, overload });
}
