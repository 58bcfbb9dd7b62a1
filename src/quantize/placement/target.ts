import type { Node } from '../../ir/node';
import type { Layer } from '../layers';
import type { SiteBuilder } from './site-builder';
import type { Survey } from './survey';

/** Where a kind of hardware wants its Q/DQ pairs. */
export interface Target {
  /** Biases are stored as int32, behind a DequantizeLinear. */
  readonly integerBias: boolean;
  /** The runtime has kernels that quantize their input as they run, and folds weights stored behind Cast and Mul. */
  readonly dynamicKernels: boolean;
  /** Why the target cannot run this layer between Q/DQ pairs, if it cannot. */
  refuses(layer: Layer, survey: Survey): string | undefined;
  /**
   * The nodes to quantize. `layers` are those that may be: some are passed over, and operators without weights are
   * added where `allowed` lets them.
   */
  choose(survey: Survey, layers: ReadonlySet<Node>, allowed: (node: Node) => boolean): Set<Node>;
  /** Marks the values around one chosen node. */
  mark(node: Node, sites: SiteBuilder, survey: Survey): void;
}
