import { plural } from '../protocol/format';
import { allIndices, type Sample } from './dataset';
import type { Notes, Samples } from './source';

/** Things that each fill one row of a batch: images, texts or frames of sound. */
export interface Items {
  count: number;
  noun: string;
  /** How many the model takes at once. */
  batch: number;
  labelOf?: (item: number) => number;
  feed(items: number[]): Promise<Omit<Sample, 'index'>> | Omit<Sample, 'index'>;
}

export function leftOut(count: number, noun: string): string {
  return `Left out ${plural(count, noun)} that did not fill the model's fixed batch.`;
}

export function inBatches(items: Items, notes: Notes): Pick<Samples, 'count' | 'read'> {
  const { count, noun, batch, labelOf } = items;
  if (batch > 1) notes.state(`in batches of ${batch}`);
  if (count < batch) notes.warn(`Repeated ${plural(count, noun)} to fill the model's fixed batch of ${batch}.`);
  else if (count % batch) notes.warn(leftOut(count % batch, noun));
  return {
    count: Math.max(1, Math.floor(count / batch)),
    async *read(indices) {
      for (const index of indices) {
        const rows = allIndices(batch).map((row) => (index * batch + row) % count);
        yield { index, ...(await items.feed(rows)), labels: labelOf && rows.map(labelOf) };
      }
    },
  };
}
