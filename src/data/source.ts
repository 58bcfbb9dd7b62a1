/** What the reader of one kind of data is given, and what it gives back. */
import type { Model } from '../ir/model';
import type { Depicting, Sample } from './dataset';
import type { ModelInput } from './model-inputs';
import type { DataSettings } from './settings';

export interface Source {
  /** The file or folder that the user named. */
  location: string;
  /** In natural order. Only data from a function has none. */
  files: readonly string[];
  model: Model;
  inputs: readonly ModelInput[];
  settings: DataSettings;
  notes: Notes;
}

export interface Samples extends Depicting {
  count: number;
  /** Completes "12 samples from". */
  origin: string;
  /** The indices ascend. */
  read(indices: readonly number[]): AsyncIterable<Sample> | Iterable<Sample>;
}

/** A choice, and who made it: the user (no `from`), a file, the model, or nobody. */
export interface Choice<T> {
  value: T;
  from?: string;
}

export const ASSUMED = 'assumed';

/** The first of the candidates that has a value, or else an assumption. */
export function choose<T>(candidates: readonly Choice<T | undefined>[], fallback: T): Choice<T> {
  for (const { value, from } of candidates) if (value !== undefined) return { value, from };
  return { value: fallback, from: ASSUMED };
}

/** What was done to the data, for the report. */
export class Notes {
  readonly steps = new Set<string>();
  readonly warnings = new Set<string>();

  state(step: string, from?: string): void {
    this.steps.add(from === undefined ? step : `${step} (${from === ASSUMED ? from : `from ${from}`})`);
  }

  warn(sentence: string): void {
    this.warnings.add(sentence);
  }
}
