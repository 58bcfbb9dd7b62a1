import type { Range } from '../../analysis/clip-bounds';
import type { Node } from '../../ir/node';
import type { Format } from '../rounding/format';
import type { Layer } from './layers';
import type { SiteBuilder } from './site-builder';
import type { Survey } from './survey';

/** Where a kind of hardware wants its Q/DQ pairs. */
export interface Target {
  readonly defaults: { symmetric: boolean; perChannel: boolean; activationProducts: boolean; powerOfTwo?: boolean };
  /** The hardware has no float unit, so a float node sends the work back to the CPU. */
  readonly everyOperator: boolean;
  /** Biases are stored as int32, behind a DequantizeLinear. */
  readonly integerBias: boolean;
  /** The runtime has kernels that quantize their input as they run, and folds weights stored behind Cast and Mul. */
  readonly dynamicKernels: boolean;
  /** Why the target cannot run this layer between Q/DQ pairs, if it cannot. */
  readonly refuses?: (layer: Layer, survey: Survey) => string | undefined;
  /**
   * The nodes to quantize. `layers` are those that may be: some are passed over, and operators without weights are
   * added where `allowed` lets them. `explain` takes the reason for an operator that one would expect to be chosen.
   */
  choose(
    survey: Survey,
    layers: ReadonlySet<Node>,
    allowed: (node: Node) => boolean,
    explain: (node: Node, reason: string) => void,
  ): Set<Node>;
  /** The range that the hardware dictates for an operator's output, if any. */
  fixedRange?(node: Node, format: Format): Range | undefined;
  /** Marks the values around one chosen node. */
  mark(node: Node, sites: SiteBuilder, survey: Survey): void;
}
