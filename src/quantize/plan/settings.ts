import type { Format } from '../rounding/format';
import type { TensorOverride } from '../rounding/tensor-override';
import type { Target } from './target';

export const ALGORITHMS = ['rtn', 'awq-lite', 'awq-clip', 'gptq'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];
export type Bits = 4 | 8;

/** How weights are quantized in blocks. */
export interface BlockSettings {
  /** What 4 bits mean for a layer. Tables, and everything at 8 bits, are integers either way. */
  family: 'int4' | 'nvfp4';
  /** `qdq` keeps the weights in float, behind a QuantizeLinear. */
  form: 'dq' | 'qdq' | 'operator';
  columnMajor: boolean;
  /** Each weight will be moved out of its product's graph, for the branches of an If to share. */
  sharedByBranches?: boolean;
  algorithm: Algorithm;
  /** Off, each block's scale covers its whole range. */
  clipSearch: boolean;
  /** Of integer blocks. */
  blockSize: number;
  symmetric: boolean;
  bits: Bits;
  /** Absent unless the user asked, so that a wish for one use of a tied weight can overrule the other's default. */
  headBits?: Bits;
  embeddingBits?: Bits;
}

/** How a model is to be quantized, with every default filled in. */
export interface Settings {
  /** The scheme that a layer gets unless something speaks against it. */
  scheme: 'static' | 'dynamic' | 'blocked';
  /** A matrix product may get another scheme, where that is worth its cost. */
  mixesSchemes: boolean;
  /** The outlier channels of a product's input may be multiplied in float, beside its integer kernel. */
  separatesOutliers: boolean;
  target: Target;
  blocks: BlockSettings;
  /** The user has given some nodes or tensors 16 bits. */
  hasWideNodes: boolean;
  /** Fused units are written as QLinear operators in place of Q/DQ pairs. */
  operatorFormat: boolean;
  /** A MatMul and its bias may be written as the runtime's own operator. */
  fusedBias: boolean;
  activations: Format;
  weights: Format;
  /** Int8 weights get scales at which the CPU provider's kernels cannot saturate. */
  avoidsSaturation: boolean;
  /** Int8 filters are rounded so that the errors within each window cancel, and not each to nearest. */
  balancesWindows: boolean;
  perChannel: boolean;
  /** By the name of the tensor. */
  tensorOverrides: ReadonlyMap<string, TensorOverride>;
  /**
   * `measured` leaves it to refinement. With an `alpha` every layer's input is smoothed, and where it `folds`, the
   * division goes into the weights before the layer if it can.
   */
  smoothing: 'measured' | 'none' | { alpha: number; folds: boolean };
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

/** Whether weights and activations are 8-bit integers, for which alone the CPU provider has kernels. */
export function isInt8({ activations, weights }: Settings): boolean {
  return activations.type.endsWith('int8') && weights.type.endsWith('int8');
}

/** Whether an integer kernel's weights of this format get the bound on their pairs. Seven bits meet it anyway. */
export function boundsPairs({ avoidsSaturation }: Settings, { type, reduced }: Format): boolean {
  return avoidsSaturation && type === 'int8' && !reduced;
}
