import type { Format } from '../rounding/format';

export type TargetName = 'cpu' | 'tensorrt' | 'qnn' | 'vitis';

/** How a model is to be quantized, with every default filled in. */
export interface Settings {
  /** Whether activation ranges are fixed from calibration, or found as the model runs. */
  calibrated: boolean;
  target: TargetName;
  /** Fused units are written as QLinear operators in place of Q/DQ pairs. */
  operatorFormat: boolean;
  /** A MatMul and its bias may be written as the runtime's own operator. */
  fusedBias: boolean;
  activations: Format;
  weights: Format;
  perChannel: boolean;
  /** The weight's channel axis by operator type, where the user overrides it. */
  channelAxes: ReadonlyMap<string, number>;
  /** Integer kernels even where they are expected to be slower than float. */
  allLayers: boolean;
  /** In dynamic mode, ConvInteger in place of float convolutions. */
  integerConvolutions: boolean;
  /** MatMuls of two activations, as in attention. */
  activationProducts: boolean;
  /** Data-movement operators are quantized even where their input is float. */
  forceDataMovement: boolean;
  /** Operator types whose outputs get no Q/DQ pair of their own. */
  floatOutputs: ReadonlySet<string>;
  /** Weights stay float, behind a Q/DQ pair. */
  floatWeights: boolean;
  /** Each reader of a value gets its own Q/DQ pair. */
  dedicatedPairs: boolean;
}
