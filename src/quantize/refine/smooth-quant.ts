/** SmoothQuant as its paper has it: one strength for every layer, whether or not that helps. */
import type { Dataset } from '../../data/dataset';
import { observe, type Observer } from '../../measure/observe';
import { LinearLayer } from '../../passes/linear-layer';
import type { Context } from '../../runtime/context';
import { ChannelStatistics } from '../calibrate/channel-statistics';
import { disturbsOverride, findRescalable } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { place } from '../planner';
import { weightPeaks } from './equalisation';
import type { Refinement } from './refinement';

/** s = activation peak^α / weight peak^(1 − α) for each input channel. Layers that read one value share their factors. */
export async function smoothQuantFactors(
  survey: Survey,
  alpha: number,
  dataset: Dataset,
  context: Context,
): Promise<Refinement['factors']> {
  const inputs = new Map<string, { readers: LinearLayer[]; statistics: ChannelStatistics }>();
  for (const [node, { scheme }] of place(survey).decisions) {
    const rescalable =
      scheme !== 'float' && scheme !== 'stored' && LinearLayer.of(node) && findRescalable(node.input());
    if (!rescalable || disturbsOverride(rescalable, survey)) continue;
    const readers = rescalable.readers.flatMap((reader) => LinearLayer.of(reader.node) ?? []);
    const [first] = readers;
    if (!first) continue;
    const statistics = new ChannelStatistics({ channels: first.inputChannels, last: first.channelsLast });
    inputs.set(rescalable.value.name, { readers, statistics });
  }
  // Only the extremes count, so the samples need not be told apart.
  const peaks = new Map<string, Float32Array>();
  const add: Observer = (name, tensor) => {
    const { statistics } = inputs.get(name)!;
    statistics.add(tensor, 0);
    peaks.set(
      name,
      statistics.peaks().map((peak, channel) => Math.max(peak, peaks.get(name)?.[channel] ?? 0)),
    );
  };
  await observe(survey.model, new Set(inputs.keys()), dataset, add, context, 'Measuring channels');

  const factors = new Map<string, number[]>();
  for (const [name, { readers, statistics }] of inputs) {
    if (!statistics.isUsable) continue;
    const ofReaders = readers.map((reader) => weightPeaks(reader, 'input'));
    const factorOf = (peak: number, channel: number): number => {
      const weight = Math.max(...ofReaders.map((weights) => weights[channel]!));
      // A channel that was silent in the samples may not stay so.
      return peak > 0 && weight > 0 ? Math.fround(peak ** alpha / weight ** (1 - alpha)) : 1;
    };
    factors.set(name, Array.from(peaks.get(name)!, factorOf));
  }
  return factors;
}
