import { allIndices, subset, type Dataset } from '../../data/dataset';
import { InputError } from '../../protocol/errors';
import type { CalibrationCache } from './cache-file';
import { mergeCalibrations } from '../calibrate/calibrate';

export interface Shard {
  number: number;
  of: number;
}

export function parseShard(text: string): Shard {
  const [number = 0, of = 0] = text.split('/').map(Number);
  if (number < 1 || number > of)
    throw new InputError(`--shard cannot be "${text}"; shards count from 1/${of || 'N'} to ${of || 'N'}/${of || 'N'}.`);
  return { number, of };
}

/** A run of neighbouring samples, so that each machine opens only its own files. */
export function shardOf(dataset: Dataset, { number, of }: Shard): Dataset {
  const edge = (shard: number): number => Math.ceil((dataset.count * shard) / of);
  return subset(dataset, allIndices(dataset.count).slice(edge(number - 1), edge(number)));
}

/** Joins shards of one data set, or whole caches of several. */
export function mergeCaches(caches: readonly (CalibrationCache & { path: string })[], model: string): CalibrationCache {
  const ordered = caches.toSorted((a, b) => (a.shards?.held[0] ?? 0) - (b.shards?.held[0] ?? 0));
  const [first] = ordered;
  if (!first) throw new InputError('--merge needs the caches to join; name them after the model.');
  const held = new Set<number>();
  for (const cache of ordered) {
    if (cache.model !== model)
      throw new InputError(`${cache.path} was made for another model; merge the caches of this one only.`);
    if (cache.shards?.of !== first.shards?.of || (cache.shards && cache.samples !== first.samples)) {
      throw new InputError(
        `${cache.path} and ${first.path} are not shards of the same data; make them all with the same --data and number of shards.`,
      );
    }
    for (const number of cache.shards?.held ?? []) {
      if (held.has(number))
        throw new InputError(`Shard ${number} is given twice, the second time in ${cache.path}; name each once.`);
      held.add(number);
    }
  }
  return {
    model,
    samples: first.shards ? first.samples : ordered.reduce((sum, { samples }) => sum + samples, 0),
    shards:
      first.shards && held.size < first.shards.of
        ? { held: [...held].sort((a, b) => a - b), of: first.shards.of }
        : undefined,
    inputShapes: first.inputShapes,
    calibration: mergeCalibrations(ordered.map(({ calibration }) => calibration)),
  };
}
