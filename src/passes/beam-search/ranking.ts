/**
 * The operator divides a text's score by its length with the prompt and without the end token; Transformers does the
 * opposite. So every finished beam is taken, and they are ranked again by Transformers' rule.
 */
import type { Builder } from '../../ir/builder';
import { attribute } from '../../ir/attribute';
import type { Value } from '../../ir/value';
import { NodeWriter } from '../opset/node-writer';

export interface Beams {
  /** int32[batch, beams, length], filled up with the end token. */
  sequences: Value;
  /** float[batch, beams] */
  scores: Value;
}

export interface Ranking {
  /** An int64 scalar: how many tokens of each sequence were given. */
  promptLength: Value;
  /** The one that the operator was given, and the one to rank by. */
  appliedPenalty: Value;
  lengthPenalty: Value;
  /** How many to keep, as int32[1]. */
  count: Value;
  end: number;
  pad: number;
}

/** The best beams first. Each has one end token, and then padding. */
export function bestBeams(builder: Builder, { sequences, scores }: Beams, ranking: Ranking): Beams {
  const { promptLength, appliedPenalty, lengthPenalty, count, end, pad } = ranking;
  const writer = new NodeWriter(builder, builder.model.opset);
  const isWritten = writer.op('GreaterOrEqual', [writer.positions(sequences, 2), promptLength]);
  const isEnd = writer.op('And', [isWritten, writer.op('Equal', [sequences, writer.scalar('int32', end)])]);
  const endsSoFar = writer.op('CumSum', [writer.cast(isEnd, 'bool', 'int32'), writer.scalar('int64', 2)]);
  const [beforeEnd, throughEnd] = [1, 2].map((ends) => writer.op('Less', [endsSoFar, writer.scalar('int32', ends)]));
  const countOf = (flags: Value): Value =>
    writer.overAxes('ReduceSum', writer.cast(flags, 'bool', 'float'), [2], { keepdims: 0 });
  const sums = writer.op('Mul', [scores, writer.op('Pow', [countOf(beforeEnd!), appliedPenalty])]);
  const lengths = countOf(writer.op('And', [throughEnd, isWritten]));
  const rescored = writer.op('Div', [sums, writer.op('Pow', [lengths, lengthPenalty])]);

  const [best, order] = [builder.value('scores'), builder.value('order')];
  builder.node('TopK', [rescored, writer.cast(count, 'int32', 'int64')], [best, order], { axis: attribute.int(1) });
  const padded = writer.op('Where', [throughEnd, sequences, writer.scalar('int32', pad)]);
  const chosen = writer.op('GatherND', [padded, writer.overAxes('Unsqueeze', order, [2])], { batch_dims: 1 });
  return { sequences: chosen, scores: best };
}
