import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import type { OutputView } from '../../measure/evaluator';

/**
 * A confident model's probabilities hardly move, so on a few samples their error is all chance: that of the closest
 * call. At a temperature of 3 every row shows how its leading classes moved, and the hopeless ones still do not count.
 */
export function softenedScores(model: Model): OutputView {
  const axes = new Map(
    model.graph.outputs.flatMap(({ name, producer }) =>
      producer?.is('Softmax') ? [[name, producer.int('axis') ?? -1]] : [],
    ),
  );
  return (name, tensor) => {
    const axis = axes.get(name);
    if (axis !== -1 && axis !== tensor.dims.length - 1) return tensor;
    const values = tensor.floats().slice();
    const classes = tensor.dims.at(-1) ?? 1;
    for (let start = 0; start < values.length; start += classes) {
      let sum = 0;
      for (let at = start; at < start + classes; at++) sum += values[at] = Math.cbrt(values[at]!);
      for (let at = start; at < start + classes; at++) values[at]! /= sum;
    }
    return Tensor.of('float', tensor.dims, values);
  };
}
