/**
 * Equalisation and smoothing multiply a tensor's channels by factors that the next weights undo. At that tensor this
 * looks just like wrongly scaled weights. What tells them apart is which of the two versions its readers do better on.
 */
import { isLinear, weightSlotOf } from '../../ops/operators';
import type { LayerMeter, Reading } from './layer-meter';
import type { ChannelSums, Gains } from './channel-sums';
import type { Layer } from './layers';

/** Each round carries exact factors one layer further along a chain of rescaled tensors. */
const MOST_ROUNDS = 6;
/** The thresholds below are shares of the signal's energy. */
const NEGLIGIBLE = 1e-7;
const LARGE = 0.02;
const RUINED = 0.25;
/** A layer whose own error is this many times the built-up one takes back something that came before it. */
const UNDONE = 10;

function axisOf({ reference }: Layer): number | undefined {
  return isLinear(reference.main) ? weightSlotOf(reference.main)?.dataAxis : undefined;
}

/** For each layer whose output reaches weights that could undo a rescaling, the axis of their input channels. */
export function rescalableAxes(layers: readonly Layer[]): Map<Layer, number> {
  const axes = new Map<Layer, number>();
  for (const layer of layers.toReversed()) {
    const axis = layer.readers.map((reader) => axisOf(reader) ?? axes.get(reader)).find(Boolean);
    if (axis) axes.set(layer, axis);
  }
  return axes;
}

/** The factors of the layers that are rescaled. `plain` holds readings of all layers, in order, taken without any. */
export async function findRescalings(
  meter: LayerMeter,
  plain: ReadonlyMap<Layer, Reading>,
): Promise<Map<Layer, Gains>> {
  const upset = errorOfNextWeights(plain);
  const gains = new Map<Layer, Gains>();
  const latest = new Map(plain);
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const stale = new Set<Layer>();
    for (const [layer, { own, accumulated }] of plain) {
      // Weights that undo a rescaling go wrong on the plain tensor, by about as much as the rescaling.
      if (upset.get(layer)! < Math.max(NEGLIGIBLE, own.noiseShare() / 10)) continue;
      const source = stale.has(layer) && !gains.has(layer) ? accumulated : latest.get(layer)!.own;
      if (!looksRescaled(source)) continue;
      const [fitted, known] = [source.fittedGains(), gains.get(layer)];
      if (known && source.noiseShare(known) < 1.1 * source.noiseShare(fitted) + NEGLIGIBLE ** 2) continue;
      gains.set(layer, fitted);
      for (const reader of layer.readers) stale.add(reader);
    }
    if (stale.size === 0) break;
    const layers = [...plain.keys()].filter((layer) => stale.has(layer));
    const readings = await meter.measure(layers, { stage: 'Following rescaled channels', gains, ownOnly: true });
    for (const [layer, reading] of readings) latest.set(layer, reading);
  }

  // In reverse order, since judging a layer needs to know whether its readers are rescaled.
  for (const layer of [...plain.keys()].reverse()) {
    const errorIn = (readings: ReadonlyMap<Layer, Reading>): number =>
      layer.readers.reduce((sum, reader) => sum + readings.get(reader)!.own.noiseShare(gains.get(reader)), 0);
    // If a reader has a large error both with and without the factors, the error is its own.
    if (gains.has(layer) && errorIn(plain) < Math.min(RUINED, 1.25 * errorIn(latest))) gains.delete(layer);
  }
  return gains;
}

function looksRescaled(sums: ChannelSums): boolean {
  const [error, left] = [sums.noiseShare(), sums.noiseShare(sums.fittedGains())];
  return error > NEGLIGIBLE && (left < error / 4 || error - left > LARGE);
}

function errorOfNextWeights(readings: ReadonlyMap<Layer, Reading>): Map<Layer, number> {
  const errors = new Map<Layer, number>();
  const errorAt = (layer: Layer): number => {
    if (!axisOf(layer)) return errors.get(layer)!;
    const { own, accumulated } = readings.get(layer)!;
    // A large bias can hide that error. But only weights that undo something do better on the other model's input.
    return own.noiseShare() > Math.max(NEGLIGIBLE, UNDONE * accumulated.noiseShare()) ? Infinity : own.noiseShare();
  };
  for (const layer of [...readings.keys()].reverse()) errors.set(layer, Math.max(0, ...layer.readers.map(errorAt)));
  return errors;
}
