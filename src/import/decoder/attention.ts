import type { Value } from '../../ir/value';
import type { Scope } from './scope';

/** One way to attend, with whatever all its layers share. Hidden states are [batch, tokens, channels]. */
export interface Attention {
  /** From the order of the input to the one in which the layers take the tokens, and back. */
  arrange(hidden: Value): Value;
  restore(hidden: Value): Value;
  /** Gives the result, and then the keys and the values to cache, which are [batch, heads, total, head size]. */
  attend(scope: Scope, layer: number, queryKeyValue: readonly Value[], past: readonly Value[]): Value[];
}
