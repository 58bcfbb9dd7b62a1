export type DataKind = 'arrays' | 'images' | 'text' | 'audio';

/**
 * Options for one kind of data name this key in `appliesWhen`. It is no option itself: a form that puts the
 * preview's `kind` among its values under this key shows only the options that apply.
 */
export const DATA_KIND_KEY = 'dataKind';

/** The first sample as the model would get it. */
export interface DataPreview {
  /** Known even when there is a problem, so that the option that solves it can be shown. */
  kind?: DataKind;
  /** Why the data cannot be used as the options stand. There is then no description and no input. */
  problem?: string;
  description?: string;
  warnings: string[];
  inputs: InputPreview[];
  /** A small PNG, as a data URI. */
  image?: string;
  /** The first tokens, as the tokenizer spells them. */
  tokens?: string[];
}

export interface InputPreview {
  name: string;
  type: string;
  shape: number[];
  /** Of the finite values; absent when there are none. */
  range?: { min: number; max: number };
}
