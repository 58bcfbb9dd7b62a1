import type { Slots } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Rewrite } from './rewrite';

/**
 * What one version of an operator changed, beyond what its signature shows. A version that only adds types, or
 * attributes whose defaults keep the old meaning, needs no adapter.
 */
export interface Adapter {
  /** From the version before. New nodes are written in this version's opset. */
  up?: (r: Rewrite) => void;
  /** To the version before. New nodes are written in the opset below this version's. */
  down?: (r: Rewrite) => void;
  /** Going down, true for a node that the version before cannot express, so that its expansion takes its place. */
  writeOutIf?: (r: Rewrite) => boolean;
}

/** Keyed by operator and version, such as "Softmax-13". */
export type Adapters = Readonly<Record<string, Adapter>>;

/**
 * Gives a node's outputs from other operators. It writes in the node's present opset, and what it writes is then
 * converted further like any other node.
 */
export type Expansion = (r: Rewrite) => Value | Slots;

/** Keyed by operator. */
export type Expansions = Readonly<Record<string, Expansion>>;

/** One adapter under several keys, which are given with spaces between them. */
export function each(keys: string, adapter: Adapter): Adapters {
  return Object.fromEntries(keys.split(' ').map((key) => [key, adapter]));
}

/** For a version that adds choices to a text attribute. */
export function refuseChoices(r: Rewrite, name: string, ...choices: string[]): void {
  if (choices.includes(r.text(name))) r.refuse(`opset ${r.opset} has no ${name} "${r.text(name)}"`);
}

export function range(start: number, end: number): number[] {
  return Array.from({ length: Math.max(0, end - start) }, (_, index) => start + index);
}

export function repeated(value: number, count: number): number[] {
  return range(0, count).map(() => value);
}

/** An axis of the first input, counted from the front. Only a negative one needs the rank. */
export function fromFront(r: Rewrite, axis: number): number {
  return axis < 0 ? axis + r.rank() : axis;
}
