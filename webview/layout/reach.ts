import type { LayoutRequest } from './types';

/** The weight of the heaviest path up to a net, and of the heaviest from it on. */
export interface Reach {
  before: number;
  after: number;
}

/** Looks through all frames, so that each of them takes the same path for the main one and it runs straight on. */
export function reachOfNets({ boxes, nets }: LayoutRequest): Reach[] {
  const ends = boxes.map(({ weight }) => ({ weight, waiting: 0, before: 0, after: 0, nets: [] as number[] }));
  const readers = nets.map(({ to }) => to.flatMap((box) => ends[box] ?? []));
  nets.forEach(({ from }, net) => ends[from]?.nets.push(net));
  for (const list of readers) for (const reader of list) reader.waiting++;

  const reaches = nets.map((): Reach => ({ before: 0, after: 0 }));
  const sorted = ends.filter(({ waiting }) => waiting === 0);
  for (const end of sorted) {
    for (const net of end.nets) {
      for (const reader of readers[net] ?? []) {
        reader.before = Math.max(reader.before, end.before + end.weight);
        if (--reader.waiting === 0) sorted.push(reader);
      }
    }
  }
  for (const end of sorted.reverse()) {
    for (const net of end.nets) {
      const after = (readers[net] ?? []).reduce((most, reader) => Math.max(most, reader.weight + reader.after), 0);
      reaches[net] = { before: end.before + end.weight, after };
      end.after = Math.max(end.after, after);
    }
  }
  return reaches;
}
