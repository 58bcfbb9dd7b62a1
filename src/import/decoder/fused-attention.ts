/** Attention as ONNX Runtime's GroupQueryAttention, which also turns queries and keys, and extends the caches. */
import { attribute } from '../../ir/attribute';
import type { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import type { Architecture } from './architecture';
import type { Attention } from './attention';
import { freshPart, rotationTables, sumOfRows, type Lengths } from './positions';
import type { Scope } from './scope';

/** Its kernels take only these sizes. */
export function fitsFusedAttention({ headSize, rope }: Architecture): boolean {
  return rope ? headSize % 16 === 0 && rope.frequencies.length % 8 === 0 : headSize % 8 === 0;
}

/**
 * The operator takes no mask, only the length of each row. So each row's padding is moved behind its tokens, where
 * none of them attends to it and the next step writes over it.
 */
export function fusedAttention(root: Scope, architecture: Architecture, lengths: Lengths): Attention {
  const { heads, keyValueHeads, headSize, rope } = architecture;
  const scope = root.within('padding');
  const { mask, fresh, total } = lengths;
  const isToken = freshPart(scope, mask, lengths);
  const count = scope.op('Unsqueeze', [fresh, [0]]);
  const ascendingOrder = (keys: Value): Value =>
    scope.node('TopK', [keys, count], 2, { largest: attribute.int(0) })[1]!;
  const order = ascendingOrder(scope.op('Sub', [scope.op('Range', [0, fresh, 1]), scope.op('Mul', [isToken, fresh])]));
  const reorder = (hidden: Value, by: Value): Value =>
    scope.op('GatherND', [hidden, scope.op('Unsqueeze', [by, [2]])], { batch_dims: attribute.int(1) });

  const cached = scope.op('Sub', [sumOfRows(scope, mask), sumOfRows(scope, isToken)]);
  const lastIndex = scope.op('Add', [cached, scope.op('Sub', [fresh, 1])]);
  const sizes = [lastIndex, total].map((size) => scope.cast(size, 'int32'));
  const tables = rope ? rotationTables(root.within('rotary_emb'), rope, lengths) : [];

  return {
    arrange: (hidden) => reorder(hidden, order),
    restore: (hidden) => reorder(hidden, ascendingOrder(order)),
    attend(own, layer, queryKeyValue, past) {
      const window = architecture.windowOf(layer);
      const results = own.node(
        'com.microsoft::GroupQueryAttention',
        [...queryKeyValue, ...past, ...sizes, ...tables],
        3,
        {
          num_heads: attribute.int(heads),
          kv_num_heads: attribute.int(keyValueHeads),
          scale: attribute.float(architecture.scaleOf(layer)),
          do_rotary: rope && attribute.int(1),
          local_window_size: window === undefined ? undefined : attribute.int(window),
        },
      );
      // Other tools cannot infer past a vendor's operator.
      results[0]!.type = tensorType('float', ['batch_size', 'sequence_length', heads * headSize]);
      own.model.graph.described.add(results[0]!);
      return results;
    },
  };
}
