/** Which samples a verdict rests on, and how many of them are run. */
import { multiplyAdds } from '../analysis/cost';
import { inferTypes } from '../analysis/inference/infer-types';
import { allIndices, spread, subset, type Dataset, type Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import { weightBytes } from '../runtime/runtime';

export const GENERATED_SAMPLES = 8;

/**
 * `data` is the user's, where nothing was learnt from it, and `calibration` the same where there was too little to
 * hold any out. These names are public.
 */
export type SampleSource = 'test-data' | 'held-out' | 'data' | 'calibration' | 'built-in' | 'generated';

export interface TestSamples {
  dataset: Dataset;
  source: SampleSource;
  /** Built-in texts, for when the held-out ones leave the verdict or the SQNR open. */
  reserve?: Dataset;
}

/** What the figures were measured on. These names are public. */
export interface SampleFacts {
  samples: number;
  generated: boolean;
  source: SampleSource;
  /** How many of them are built-in texts that were added to the held-out ones. */
  added?: number;
  /** How many there were to take from. */
  available: number;
  description: string;
  /** Why not all were taken: the verdict was clear, or more would take too long. */
  stopped?: 'settled' | 'budget';
  /** Present, and true, if a search for a goal or for the best candidate was steered by them. */
  searched?: boolean;
  /** Of the first sample. */
  inputShapes?: Record<string, readonly number[]>;
}

export function sampleFacts({ dataset, source }: TestSamples, samples: number, settled = false): SampleFacts {
  const { generated, count: available, description } = dataset;
  const stopped = samples < available ? (settled ? 'settled' : 'budget') : undefined;
  const added = samples > available ? samples - available : undefined;
  return { samples, added, generated, source, available, description, stopped };
}

const HELD_OUT = { share: 1 / 3, most: 512, fromSamples: 18 };

/** Undefined for a set that is too small to share. */
export function holdOut(all: Dataset): { learning: Dataset; test: Dataset } | undefined {
  if (all.count < HELD_OUT.fromSamples) return undefined;
  const count = Math.min(HELD_OUT.most, Math.floor(all.count * HELD_OUT.share));
  return { test: portion(all, 0, count), learning: portion(all, count, all.count) };
}

/**
 * Part of a fixed order in which every stretch is spread over the whole set. Steps of the golden ratio cannot fall
 * in with classes that take turns, as a stride can.
 */
export function portion(dataset: Dataset, from: number, to: number): Dataset {
  const place = (index: number): number => (((index + 1) * (Math.sqrt(5) - 1)) / 2) % 1;
  const order = allIndices(dataset.count).sort((a, b) => place(a) - place(b));
  return subset(
    dataset,
    order.slice(from, to).sort((a, b) => a - b),
  );
}

/** Nominal seconds, from the model's size and never from a clock, so that every machine takes the same samples. */
const SECONDS = { inAll: 1.5, perMultiplyAdd: 2.5e-11, perValue: 4e-10, perWeightByte: 3e-11, perNode: 2e-6 };
const SAMPLES = { fewest: 4, most: 512, sized: 5 };

/** How many samples keep checking a small part of a job. `effort` multiplies the time that they may take. */
export async function affordableSamples(model: Model, dataset: Dataset, effort = 1): Promise<number> {
  return samplesWithin(await secondsEach(model, dataset), dataset, effort);
}

/** The rounds of `roundsOf` that are affordable. */
export async function affordableRounds(model: Model, dataset: Dataset, effort = 1): Promise<Dataset[]> {
  const seconds = await secondsEach(model, dataset);
  return roundsOf(
    dataset,
    samplesWithin(seconds, dataset, effort),
    samplesWithin(seconds, dataset, effort * UTMOST, Infinity),
  );
}

function samplesWithin(seconds: number, { count }: Dataset, effort: number, most = SAMPLES.most): number {
  return Math.min(Math.max(SAMPLES.fewest, Math.floor((effort * SECONDS.inAll) / seconds)), most, count);
}

async function secondsEach(model: Model, dataset: Dataset): Promise<number> {
  const nodes = model.allGraphs().flatMap((graph) => graph.nodeList());
  let seconds = weightBytes(model) * SECONDS.perWeightByte + nodes.length * SECONDS.perNode;
  // For a few samples, inferring the types could take longer than running them.
  if (dataset.count > GENERATED_SAMPLES) {
    const { feeds } = await typicalSample(dataset);
    const types = inferTypes(model, { inputShapes: new Map([...feeds].map(([name, { dims }]) => [name, dims])) });
    for (const node of nodes) {
      const shape = node.is('Constant') ? [] : (types.shape(node.outputs[0]) ?? []);
      const values = shape.reduce<number>((size, dim) => size * (typeof dim === 'number' ? dim : 1), 1);
      seconds += (multiplyAdds(node, types) ?? 0) * SECONDS.perMultiplyAdd + values * SECONDS.perValue;
    }
  }
  return seconds;
}

/** A search for a goal and the verification after it run the same samples, so a goal met in one is met in both. */
export async function goalSamples(model: Model, dataset: Dataset): Promise<Dataset> {
  return portion(dataset, 0, await affordableSamples(model, dataset));
}

async function typicalSample(dataset: Dataset): Promise<Sample> {
  const samples: Sample[] = [];
  for await (const sample of spread(dataset, SAMPLES.sized).samples()) samples.push(sample);
  const sizeOf = ({ feeds }: Sample): number => [...feeds.values()].reduce((sum, { size }) => sum + size, 0);
  return samples.sort((a, b) => sizeOf(a) - sizeOf(b))[samples.length >> 1]!;
}

/** While the verdict is open, the samples are doubled up to this many times. */
const DOUBLINGS = 3;
/** The effort that the last round comes to. */
const UTMOST = 2 ** DOUBLINGS;

/** The samples to run at first, and those to add in turn. Even a slow model gets a second round. */
export function roundsOf(dataset: Dataset, first: number, most = Infinity): Dataset[] {
  const last = Math.min(dataset.count, Math.max(most, 2 * first));
  const ends = allIndices(DOUBLINGS + 1).map((round) => Math.min(last, first << round));
  return [...new Set(ends)].map((end, round) => portion(dataset, ends[round - 1] ?? 0, end));
}
