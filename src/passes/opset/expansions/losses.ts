import type { Value } from '../../../ir/value';
import type { Rewrite } from '../rewrite';
import { range, type Expansions } from '../rule';

/** Minus the log-probability of each label, times that label's weight. An ignored label weighs nothing. */
function negativeLogLikelihood(r: Rewrite, logProbabilities: Value): Value {
  const type = r.element();
  const given = r.cast(r.node.input(1), r.knownElement(1), 'int64');
  const ignored = r.setting('ignore_index') && r.op('Equal', [given, r.scalar('int64', r.number('ignore_index'))]);
  const unlessIgnored = (x: Value, zero: Value): Value => r.op('Where', [ignored, zero, x]);
  const labels = ignored ? unlessIgnored(given, r.scalar('int64', 0)) : given;
  const picked = r.op('GatherElements', [logProbabilities, r.overAxes('Unsqueeze', labels, [1])], { axis: 1 });
  let losses = r.op('Neg', [r.overAxes('Squeeze', picked, [1])]);
  let weights = r.node.inputs[2] && r.op('Gather', [r.node.input(2), labels]);
  if (weights) losses = r.op('Mul', [losses, weights]);
  if (ignored) losses = unlessIgnored(losses, r.scalar(type, 0));

  const total = (x: Value): Value => r.op('ReduceSum', [x], { keepdims: 0 });
  if (r.text('reduction') === 'none') return losses;
  if (r.text('reduction') === 'sum') return total(losses);
  if (ignored) weights = unlessIgnored(weights ?? r.scalar(type, 1), r.scalar(type, 0));
  return weights ? r.op('Div', [total(losses), total(weights)]) : r.op('ReduceMean', [losses], { keepdims: 0 });
}

export const LOSS_EXPANSIONS: Expansions = {
  NegativeLogLikelihoodLoss: (r) => negativeLogLikelihood(r, r.node.input()),
  SoftmaxCrossEntropyLoss(r) {
    // At opset 12, LogSoftmax works over one axis only when that is the last.
    const last = r.rank() - 1;
    const swap = range(0, last + 1)
      .with(1, last)
      .with(last, 1);
    const logProbabilities = r.transpose(r.op('LogSoftmax', [r.transpose(r.node.input(), swap)], { axis: last }), swap);
    return [negativeLogLikelihood(r, logProbabilities), logProbabilities];
  },
};
