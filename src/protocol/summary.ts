/** A model at a glance. `quantloupe inspect --json` prints it as it is, so these names are public. */
export interface ModelSummary {
  path: string;
  /** The model file and its data files together. */
  fileBytes: number;
  externalDataFiles: string[];
  irVersion: number;
  /** Domain to version; the standard domain is "ai.onnx". */
  opsets: Record<string, number>;
  /** Name and version, or empty. */
  producer: string;
  graphName: string;
  doc: string;
  metadata: Record<string, string>;
  /** Subgraphs included. A call of a local function counts as one node. */
  nodeCount: number;
  /** Most frequent first. Operators of other domains read "com.microsoft::Attention". */
  opCounts: Record<string, number>;
  functionCount: number;
  /** Those that a caller must supply. */
  inputs: ValueSummary[];
  outputs: ValueSummary[];
  /** How many initializers the file also lists as inputs. They are weights, and are left out of `inputs`. */
  weightsListedAsInputs: number;
  /** The types that values are quantized to, as sorted ONNX type names. */
  qdqPrecisions: string[];
  /** The lowest opset that the precisions need; 7 when they need nothing. */
  minimumOpset: number;
  /** What asks for an opset, highest first. */
  opsetNeeds: OpsetNeed[];
  /** Stored bytes by ONNX type name, largest first. */
  bytesByPrecision: Record<string, number>;
  /** The elements of all weights, without scales, zero points, shapes and indices. */
  parameters: number;
  multiplyAdds: MultiplyAdds;
  largestTensors: TensorSummary[];
  /** Remarks on the file that are not faults, as whole sentences. */
  notes: string[];
  /** What kept the file from being read in full. */
  problems: { code: string; message: string }[];
}

/** For open dimensions, by `OpenSize.name`. */
export type Sizes = Record<string, number>;

/** A dimension that the inputs leave open. */
export interface OpenSize {
  name: string;
  /** Where it first occurs. */
  input: string;
  axis: number;
  /** The size that it was given, or else the one that follows from the others. */
  size?: number;
  follows?: number;
}

export interface ValueSummary {
  name: string;
  /** An element type such as "float", or a description such as "sequence(float[3])". */
  type: string;
  /** Sizes, symbolic names, and null for unknown. Null as a whole when even the rank is unknown. */
  shape: (number | string | null)[] | null;
}

export interface TensorSummary {
  name: string;
  type: string;
  shape: number[];
  bytes: number;
}

export interface OpsetNeed {
  opset: number;
  /** Such as "int4" or "per-channel Q/DQ". */
  reason: string;
}

/** For one run of the convolutions, matrix products, recurrent and attention layers. */
export interface MultiplyAdds {
  total: number;
  /** Layers left out of the total, because their sizes or their number of runs depend on the input. */
  uncountedNodes: number;
  /** True when an open first dimension of the inputs was taken as 1. */
  assumesBatchOfOne: boolean;
  /** The whole count in the inputs' symbols, such as "1536*batch*length", where it depends on them and can be told. */
  formula?: string;
  /** The whole count with the costlier branch of each If, where only the choice of branches is open. */
  atMost?: number;
}
