import type { Tensor } from '../ir/tensor';
import type { DataPreview } from '../protocol/data-preview';

export interface Sample {
  /** Position in the whole data set. */
  index: number;
  /** One tensor for each input, shaped and typed as the model takes it. */
  feeds: ReadonlyMap<string, Tensor>;
  /** The right class for each item of the batch, where the data has labels. */
  labels?: readonly number[];
  /** For a decoder fed from text: the first row's ids, unpadded. The logits at position i predict the id at i + 1. */
  tokenIds?: readonly number[];
}

/** What shows a processed sample to a person, where the reader of the data knows how. */
export interface Depicting {
  /** With `large`, a picture is large enough to draw on. */
  readonly depict?: (sample: Sample, large?: boolean) => Promise<Depiction> | Depiction;
  readonly tokenizer?: TokenSpelling;
}

export type Depiction = Pick<DataPreview, 'image' | 'tokens'>;

export interface TokenSpelling {
  spell(id: number): string;
  /** Without special tokens. */
  decode(ids: readonly number[]): string;
}

/** Inputs for one model, read one sample at a time and as often as needed. */
export interface Dataset extends Depicting {
  readonly count: number;
  /** Made up, so that figures measured on it are only indicative. */
  readonly generated: boolean;
  /** Shipped with QuantLoupe: real inputs of the right kind, but not the user's, so they fix no activation's range. */
  readonly builtIn?: true;
  /** For the report: what was read, and what was done to it. No local paths. */
  readonly description: string;
  /** Whole sentences on anything that was skipped or assumed. */
  readonly warnings: readonly string[];
  /** All samples, or those at the given ascending indices. */
  samples(indices?: readonly number[]): AsyncIterable<Sample> | Iterable<Sample>;
}

export function allIndices(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** The samples at the given ascending positions. */
export function subset(dataset: Dataset, positions: readonly number[]): Dataset {
  const { generated, builtIn, description, warnings, depict, tokenizer } = dataset;
  return {
    count: positions.length,
    generated,
    builtIn,
    description,
    warnings,
    depict,
    tokenizer,
    samples: (indices) => dataset.samples(indices?.map((index) => positions[index]!) ?? positions),
  };
}

/** At most `most` positions from across the whole range, since sets are often sorted by class or by source. */
export function spreadIndices(count: number, most: number): number[] {
  if (count <= most) return allIndices(count);
  return allIndices(most).map((step) => Math.floor(((step + 0.5) * count) / most));
}

export function spread(dataset: Dataset, most: number): Dataset {
  return dataset.count <= most ? dataset : subset(dataset, spreadIndices(dataset.count, most));
}

export async function firstSample(dataset: Dataset): Promise<Sample> {
  for await (const sample of dataset.samples([0])) return sample;
  throw new Error('A data set is never empty.');
}

/** The shapes of the first sample, by input name. */
export async function inputShapesOf(dataset: Dataset): Promise<Map<string, readonly number[]>> {
  return new Map([...(await firstSample(dataset)).feeds].map(([name, { dims }]) => [name, dims]));
}
