import type { CheckedTarget } from '../../analysis/checks/rule';
import type { Range } from '../../analysis/clip-bounds';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Pass } from '../../passes/pass';
import type { OpsetNeed } from '../../protocol/summary';
import type { Format } from '../rounding/format';
import type { KernelCosts } from './kernel-costs';
import type { Layer } from './layers';
import type { PairBuilder } from './pair-builder';
import type { Settings } from './settings';
import type { Survey } from './survey';

export type TargetName = 'cpu' | 'web' | 'tensorrt' | 'qnn' | 'vitis';

/** Where a kind of hardware wants its Q/DQ pairs. */
export interface Placement {
  /** The hardware has no float unit, so a float node sends the work back to the CPU. */
  readonly everyOperator: boolean;
  /** Biases are stored as int32, behind a DequantizeLinear. */
  readonly integerBias: boolean;
  /** The runtime has kernels that quantize their input as they run, and folds weights stored behind Cast and Mul. */
  readonly dynamicKernels: boolean;
  /** Why the target cannot run this layer between Q/DQ pairs, if it cannot. */
  readonly refuses: (layer: Layer, survey: Survey) => string | undefined;
  /**
   * The nodes to quantize. `layers` are those that may be: some are passed over, and operators without weights are
   * added where `allowed` lets them. `explain` takes the reason for an operator that one would expect to be chosen.
   */
  choose(
    survey: Survey,
    layers: ReadonlySet<Node>,
    allowed: (node: Node) => boolean,
    explain: (node: Node, reason: string) => void,
    /** None of `layers` is passed over. */
    takesAll: boolean,
  ): Set<Node>;
  /** Marks the values around one chosen node. */
  mark(node: Node, pairs: PairBuilder, survey: Survey): void;
}

/** All that is known about a kind of hardware. No other code compares a target's name. */
export interface Target extends Placement, CheckedTarget {
  readonly name: TargetName;
  readonly defaults: {
    symmetric: boolean;
    /** Of 8 bits. Otherwise they are signed exactly where they are symmetric. */
    activationType?: 'int8' | 'uint8';
    perChannel: boolean;
    activationProducts: boolean;
    powerOfTwo?: boolean;
  };
  /** Of a build of that provider whose speeds are not this machine's. */
  readonly costs?: KernelCosts;
  /** The placement for FP8. Absent where there is no FP8. */
  readonly float8?: Placement & { activationProducts?: boolean };
  /** Absent where weights cannot be in blocks. */
  readonly blocks?: {
    eightBit: boolean;
    float4Activations: boolean;
    /** Where blocks must be whole: the sizes of integer ones, in rising order. */
    sizes?: readonly number[];
  };
  /** Its own quantizer writes the QLinear operators too. */
  readonly takesOperators?: boolean;
  readonly lacksInt16?: boolean;
  readonly lacksBfloat16?: boolean;
  /** A goal gives layers 16 bits before it returns any to float. */
  readonly widensForGoal?: boolean;
  /** An operator reads and writes activations of the same number of bits, so 8 and 16 need a conversion between them. */
  readonly oneWidthPerOperator?: boolean;
  /** Rows are looked up as they are stored, so a table has one scale and the format of activations. */
  readonly tablesAsActivations?: boolean;
  /** A Relu joins the kernel before it even where a symmetric quantizer cannot do its work. */
  readonly fusesRelu?: boolean;
  /** Run after the usual preparation. */
  readonly passes?: readonly Pass[];
  /** What the report should say about where a result runs. */
  notesOn?(result: Model): string[];
  /** What the target needs of the result, given the original. */
  opsetNeeds?(model: Model): OpsetNeed[];
  /** The message for settings that the target cannot run. */
  conflict?(settings: Settings): string | undefined;
  /** The range that the hardware dictates for an operator's output, if any. */
  fixedRange?(node: Node, format: Format): Range | undefined;
}

/** Whether a time measured on this machine says anything about the target. */
export function isTimedHere({ runsHere, costs }: Target): boolean {
  return runsHere && !costs;
}
