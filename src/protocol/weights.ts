/** What the editor shows of a weight. All of it survives JSON: no NaN, infinity or typed array. */

export interface Interval {
  min: number;
  max: number;
}

/** `stored` is what the file holds. `dequantized` is what the layer sees, after Q and DQ. */
export type WeightForm = 'stored' | 'dequantized';

export interface WeightOverview {
  /** Of the stored tensor, and untrusted. */
  name: string;
  /** With packing undone: a MatMulNBits weight is uint4 [N, K], though the file has it in bytes. */
  type: string;
  shape: number[];
  count: number;
  bytes: number;
  /** How many values the figures come from. Below `count` when a huge tensor was sampled evenly. */
  examined: number;
  /** Absent for strings and complex numbers. */
  stored?: Distribution;
  /** Present when the weight has a dequantized form. */
  dequantized?: Distribution;
  quantization?: WeightQuantization;
  /** Sentences, such as why there is no dequantized form. */
  notes: string[];
}

export interface Distribution {
  /** Of the finite values; absent when there is none. */
  statistics?: Interval & { mean: number; deviation: number };
  zeros: number;
  nans: number;
  infinities: number;
  histogram?: Histogram;
}

/** Equal bins from `min` to `max`. Where values lie on a grid, every bin holds the same number of its points. */
export interface Histogram extends Interval {
  counts: number[];
  /** What quantization can represent, in the same units; the widest of all channels. It may reach past the bins. */
  range?: Interval;
}

export interface WeightQuantization {
  type: string;
  /** Such as "per channel along axis 0". */
  granularity: string;
  /** The file holds floats, which a Q rounds when the model runs. */
  isStoredInFloat: boolean;
  /** Of the examined values, those that such a Q clips. */
  clipped?: number;
  /** Absent for a single scale. */
  scales?: ScalePlot;
}

/** Point i covers `perPoint` scales from i × perPoint on, in row-major order. Null where none is finite. */
export interface ScalePlot {
  count: number;
  perPoint: number;
  points: ((Interval & { mean: number }) | null)[];
}

export interface WeightPage {
  /** The row-major position of the first row. */
  start: number;
  /** Of the whole weight. */
  count: number;
  rows: WeightRow[];
}

/** Numbers come as text, which keeps NaN and 64-bit integers exact. Strings are untrusted, and cut when long. */
export interface WeightRow {
  index: number[];
  stored: string;
  /** What a Q makes of a weight that is stored in float. */
  quantized?: string;
  dequantized?: string;
}

export interface WeightExport {
  path: string;
  /** NumPy's name for the type that was written, such as "<f4". */
  descriptor: string;
  shape: number[];
  bytes: number;
}
