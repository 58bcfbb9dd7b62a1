/** From the gradient of a value in one sample to how much an error in each of its channels matters. */
import type { Tensor } from '../../ir/tensor';
import { runOf, type ChannelLayout } from './channel-statistics';

/** For each channel: noise over signal at the model's outputs, per squared error in each of its elements. */
export type Sensitivity = Float64Array;

/** The squared gradient summed by channel, and by row: by position where channels come last, else by batch item. */
export function sensitivityOf(
  gradient: Tensor,
  layout: ChannelLayout,
): { channels: Sensitivity; rows: Float64Array } | undefined {
  const [count, run] = [layout.channels, runOf(gradient, layout)];
  if (!run) return undefined;
  const [values, channels, rows] = [
    gradient.floats(),
    new Float64Array(count),
    new Float64Array(gradient.size / run / count),
  ];
  for (let i = 0, row = 0; row < rows.length; row++) {
    let total = 0;
    for (let channel = 0; channel < count; channel++) {
      let square = 0;
      for (const end = i + run; i < end; i++) square += values[i]! * values[i]!;
      channels[channel]! += square;
      total += square;
    }
    rows[row] = total;
  }
  return { channels, rows };
}

/** `count` positions, each drawn as often as its weight deserves. The same weights give the same positions. */
export function drawByWeight(weights: Float64Array, count: number): number[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const drawn: number[] = [];
  for (let at = 0, reached = 0; at < weights.length; at++) {
    reached += total > 0 ? weights[at]! / total : 1 / weights.length;
    while (drawn.length < count && (drawn.length + 0.5) / count <= reached) drawn.push(at);
  }
  return drawn;
}
