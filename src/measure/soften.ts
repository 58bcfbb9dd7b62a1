/**
 * A confident model's probabilities hardly move, so on a few samples their error is all chance: that of the closest
 * call. And most of a vocabulary's logits belong to hopeless tokens. At a temperature of 3 every row shows how its
 * leading classes moved, and the hopeless ones do not count.
 */
import type { Types } from '../analysis/inference/infer-types';
import type { Model } from '../ir/model';
import { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import type { OutputView } from './evaluator';
import { withoutCaches } from './language';
import { isWaveform, outlineOf } from './spectrogram';

export const TEMPERATURE = 3;

/** What an output holds along its last axis. */
export type Softening = 'probabilities' | 'logits';

/** The outputs that count in refinement, which a decoder's caches do not, each with how it is softened if it is. */
export function softenedOutputs(
  model: Model,
  types: Types,
  softensProbabilities: boolean,
): Map<string, Softening | undefined> {
  const { inputs, outputs } = model.graph;
  const names = withoutCaches({
    inputNames: inputs.map(({ name }) => name),
    outputNames: outputs.map(({ name }) => name),
  });
  const tables = model
    .allGraphs()
    .flatMap((graph) => [...graph.initializers].filter(({ users }) => users.some((user) => user.is('Gather'))));
  const vocabularies = new Set(
    tables.flatMap(({ tensor }) =>
      tensor?.dims.length === 2 && tensor.dims[0]! > tensor.dims[1]! ? tensor.dims[0]! : [],
    ),
  );
  const softeningOf = (output: Value): Softening | undefined => {
    const [{ producer }, shape] = [output, types.shape(output)];
    if (types.element(output) !== 'float') return undefined;
    if (!producer?.is('Softmax'))
      return /logits/i.test(output.name) && vocabularies.has(Number(shape?.at(-1))) ? 'logits' : undefined;
    return softensProbabilities && [-1, (shape?.length ?? 0) - 1].includes(producer.int('axis') ?? -1)
      ? 'probabilities'
      : undefined;
  };
  return new Map(
    outputs.filter(({ name }) => names.includes(name)).map((output) => [output.name, softeningOf(output)]),
  );
}

/** A synthesiser's sound changes its length and phase with any error, so its outline is compared. */
export function softenedView(outputs: ReadonlyMap<string, Softening | undefined>, model: Model): OutputView {
  const synthesises =
    model.graph.nodeList().some((node) => node.is('ConvTranspose')) &&
    model.graph.nodeList().some((node) => node.is('Ceil', 'Round'));
  return (name, tensor) => {
    const softening = outputs.get(name);
    if (!softening) return synthesises && isWaveform(tensor) ? outlineOf(tensor) : tensor;
    const values = tensor.floats().slice();
    const classes = tensor.dims.at(-1) ?? 1;
    for (let start = 0; start < values.length; start += classes) {
      const row = values.subarray(start, start + classes);
      let [top, sum] = [-Infinity, 0];
      for (let at = 0; at < classes; at++) if (row[at]! > top) top = row[at]!;
      for (let at = 0; at < classes; at++)
        sum += row[at] = softening === 'logits' ? Math.exp((row[at]! - top) / TEMPERATURE) : Math.cbrt(row[at]!);
      for (let at = 0; at < classes; at++) row[at]! /= sum;
    }
    return Tensor.of('float', tensor.dims, values);
  };
}
