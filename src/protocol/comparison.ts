/** The parts of what `compare --json` prints that describe layers and structure. These names are public. */

export interface LayerComparison {
  /** The node of the reference that does most of the layer's work. */
  name: string;
  op: string;
  /** All nodes of the layer in the reference, and in the other model. The main one comes first. */
  nodes: string[];
  otherNodes: string[];
  /** The most layers on a path from an input to here, this one included. */
  depth: number;
  /** How the other model computes it. */
  precision: string;
  /** In dB: the error that the layer adds when it is given the reference's inputs. */
  ownSqnr: number;
  /** In dB: the error at its output when the whole model runs. */
  accumulatedSqnr: number;
  /** Its estimated share of the error at the model's outputs. Absent where that could not be estimated. */
  errorShare?: number;
  weightSqnr?: number;
  /** The largest share of values that one of its quantizers cuts off. Absent where it has none with a fixed range. */
  clippedShare?: number;
  /** The other model holds this output with a factor on each channel and undoes that later. The figures allow for it. */
  rescaled: boolean;
  histogram?: PairedHistogram;
}

/** The few layers that are most worth keeping in float. All figures are estimates. */
export interface NextStep {
  /** By their names in the reference. */
  layers: { name: string; errorShare: number }[];
  /** In dB. */
  gain: number;
  addedBytes: number;
  /** As a share of the other model's time. Absent where that was not measured. */
  addedTime?: number;
}

/** A layer's output in both models, over the same equal bins. */
export interface PairedHistogram {
  min: number;
  max: number;
  reference: number[];
  other: number[];
}

export interface NodeMention {
  name: string;
  op: string;
}

export interface StructureDiff {
  added: NodeMention[];
  removed: NodeMention[];
  /** In precision. */
  changed: (NodeMention & { otherName: string; from: string; to: string })[];
  unchanged: number;
}
