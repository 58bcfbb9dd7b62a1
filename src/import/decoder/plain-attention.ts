/** Attention spelt out in standard operators. */
import { attribute } from '../../ir/attribute';
import type { Value } from '../../ir/value';
import type { Architecture } from './architecture';
import type { Attention } from './attention';
import { freshPart, rotationTables, type Lengths } from './positions';
import type { Scope } from './scope';

/** Finite, so that a row of padding, which attends to nothing, gives no NaN. */
const LOWEST_FLOAT = -3.4028234663852886e38;

/** Scores are [batch, key heads, queries for each key head, tokens, total], so that no key is ever repeated. */
export function plainAttention(root: Scope, architecture: Architecture, lengths: Lengths): Attention {
  const { heads, keyValueHeads, headSize } = architecture;
  const biasFor = maskBiases(root.within('mask'), lengths);
  const rotate = rotation(root.within('rotary_emb'), architecture, lengths);
  return {
    arrange: (hidden) => hidden,
    restore: (hidden) => hidden,
    attend(scope, layer, [query, key, value], past) {
      const byHead = (flat: Value | undefined, count: number): Value =>
        scope.op('Reshape', [flat, [0, 0, count, headSize]]);
      const present = [rotate(scope, byHead(key, keyValueHeads)), byHead(value, keyValueHeads)].map((fresh, at) =>
        scope.concat([past[at]!, scope.transpose(fresh, [0, 2, 1, 3])], 2),
      );
      const [keys, values] = present.map((cache) => scope.op('Unsqueeze', [cache, [2]]));
      const scaled = scope.op('Mul', [query, scope.float('scale', architecture.scaleOf(layer))]);
      const groups = [0, 0, keyValueHeads, heads / keyValueHeads, headSize];
      const queries = scope.transpose(
        scope.op('Reshape', [rotate(scope, byHead(scaled, heads)), groups]),
        [0, 2, 3, 1, 4],
      );
      const scores = scope.op('MatMul', [queries, scope.transpose(keys!, [0, 1, 2, 4, 3])]);
      const shares = scope.op('Softmax', [scope.op('Add', [scores, biasFor(architecture.windowOf(layer))])], {
        axis: attribute.int(-1),
      });
      const mixed = scope.transpose(scope.op('MatMul', [shares, values]), [0, 3, 1, 2, 4]);
      return [scope.op('Reshape', [mixed, [0, 0, heads * headSize]]), ...present];
    },
  };
}

/** For each size of window, what is added to the scores to hide later tokens, distant ones and padding. */
function maskBiases(scope: Scope, { mask, fresh, total }: Lengths): (window: number | undefined) => Value {
  const queries = scope.op('Range', [scope.op('Sub', [total, fresh]), total, 1]);
  const distance = scope.op('Sub', [scope.op('Unsqueeze', [queries, [1]]), scope.op('Range', [0, total, 1])]);
  const isToken = scope.op('Unsqueeze', [scope.cast(mask, 'bool'), [1, 2, 3]]);
  const isSeen = scope.op('And', [isToken, scope.op('GreaterOrEqual', [distance, 0])]);
  const [open, hidden] = [scope.float('open', 0), scope.float('hidden', LOWEST_FLOAT)];
  const known = new Map<number | undefined, Value>();
  return (window) => {
    if (!known.has(window)) {
      const isNear = window ? scope.op('And', [isSeen, scope.op('Less', [distance, window])]) : isSeen;
      known.set(window, scope.op('Where', [isNear, open, hidden]));
    }
    return known.get(window)!;
  };
}

/** Turns [batch, tokens, heads, head size]. Channel i is paired with the one half the turned channels further on. */
function rotation(
  shared: Scope,
  { rope, headSize }: Architecture,
  lengths: Lengths,
): (scope: Scope, heads: Value) => Value {
  if (!rope) return (_, heads) => heads;
  const counted = freshPart(shared, shared.op('CumSum', [lengths.mask, 1]), lengths);
  const positions = shared.op('Unsqueeze', [shared.op('Max', [shared.op('Sub', [counted, 1]), 0]), [2]]);
  const [cos, sin] = rotationTables(shared, rope, lengths).map((table) => shared.op('Gather', [table, positions]));
  const pairs = rope.frequencies.length;
  return (scope, heads) => {
    const [first, second, ...rest] = scope.split(heads, [pairs, pairs, headSize - 2 * pairs].filter(Boolean));
    const times = (half: Value | undefined, table: Value | undefined): Value => scope.op('Mul', [half, table]);
    const turned = [
      scope.op('Sub', [times(first, cos), times(second, sin)]),
      scope.op('Add', [times(second, cos), times(first, sin)]),
    ];
    return scope.concat([...turned, ...rest], -1);
  };
}
