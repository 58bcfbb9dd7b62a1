import type { Scheme } from './plan';

/** For each multiply-add, for fetching each weight, and for quantizing each element of the input. */
export interface ProductCosts {
  work: number;
  weight: number;
  input: number;
}

/** What the kernels of one build of ONNX Runtime cost, in units of one float multiply-add. */
export interface KernelCosts {
  /** What an integer layer saves for each multiply-add and for each weight. */
  saved: { work: number; weight: number };
  /** Scaling one int32 sum back. */
  requantize: number;
  /** Converting one element between float and integer, with the change of memory layout that goes with it. */
  convert: number;
  /** Starting any kernel. */
  call: number;
  /** What an integer convolution in groups of a few channels loses for each multiply-add, beside the float one. */
  narrowGroups: number;
  /** What an operator without weights loses on integers for each result, beside the float one. */
  slowLinks: Readonly<Record<string, number>>;
  /** A scheme that is not listed computes in float. */
  products: Partial<Record<Scheme, ProductCosts>> & { float: ProductCosts };
}
