import type { Range } from '../../analysis/clip-bounds';
import type { Cloner } from '../../ir/clone';
import type { ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Format } from '../rounding/format';
import { weightBytesOf, type Layer } from './layers';

/**
 * - `static`: between Q/DQ pairs with calibrated ranges.
 * - `dynamic`: an integer kernel whose input is scaled as the model runs.
 * - `stored`: computed in float, from weights stored in low precision.
 * - `float`: untouched.
 */
export type Treatment = 'static' | 'dynamic' | 'stored' | 'float';

export interface Decision {
  treatment: Treatment;
  /** Why it does not compute in low precision: a clause such as "its bias is not constant". */
  reason?: string;
  /** Uses 16 bits where the rest of the model uses 8. */
  wide?: boolean;
}

/** Values that are quantized with the same parameters. It names them, so it holds for every copy of the model. */
export interface RangeGroup {
  /** The values whose calibration gives the range. */
  observed: string[];
  format: Format;
  /** A range that the operator itself dictates. */
  fixed?: Range;
  /** Readers cannot tell values outside this range from its ends. */
  visible?: Range;
  /** The nodes that read or produce it in quantized form. */
  nodes: string[];
}

/** A value that passes through a Q/DQ pair. */
export interface Site {
  value: Value;
  element: ElementType;
  group: RangeGroup;
  /** Those that read the pair's output. */
  readers: Set<Node>;
  /** The producer's kernel writes integers, so everything reads the pair's output, whatever `readers` says. */
  atSource: boolean;
  /** The producer is a Relu or Clip whose work the quantizer's own saturation can do. */
  absorbsClip: boolean;
}

/** Everything that is decided before the model is rewritten. */
export interface Plan {
  layers: Map<Node, Layer>;
  decisions: Map<Node, Decision>;
  sites: Map<Value, Site>;
}

export function rangeGroups(plan: Plan): RangeGroup[] {
  return [...new Set([...plan.sites.values()].filter(({ value }) => !value.tensor).map(({ group }) => group))];
}

/** The same plan for the copy of the model that `cloner` has made. */
export function copyPlan(plan: Plan, cloner: Cloner): Plan {
  const copy = (node: Node): Node => cloner.nodes.get(node)!;
  const layers = [...plan.layers.values()].map((layer) => ({
    ...layer,
    node: copy(layer.node),
    weights: layer.weights.map((weight) => ({ ...weight, source: cloner.value(weight.source) })),
  }));
  const sites = [...plan.sites.values()].map((site) => ({
    ...site,
    value: cloner.value(site.value),
    readers: new Set([...site.readers].map(copy)),
  }));
  return {
    layers: new Map(layers.map((layer) => [layer.node, layer])),
    decisions: new Map([...plan.decisions].map(([node, decision]) => [copy(node), decision])),
    sites: new Map(sites.map((site) => [site.value, site])),
  };
}

/** What became of one node, for the report. */
export interface NodePlacement extends Decision {
  name: string;
  op: string;
  /** Of its weights, before quantizing. */
  weightBytes: number;
  /** The part of that which an earlier node reads too. */
  sharedBytes?: number;
}

/** `ops` holds the nodes in order, each with the operator that it had before it was rewritten. */
export function placementsOf(
  ops: ReadonlyMap<Node, string>,
  { decisions, layers }: Pick<Plan, 'decisions' | 'layers'>,
): NodePlacement[] {
  const counted = new Set<Tensor>();
  return [...ops].flatMap(([node, op]) => {
    const [decision, layer] = [decisions.get(node), layers.get(node)];
    if (!decision) return [];
    let sharedBytes = 0;
    for (const { tensor } of layer?.weights ?? []) {
      if (counted.has(tensor)) sharedBytes += tensor.byteLength;
      counted.add(tensor);
    }
    const placement = { name: node.name, op, ...decision, weightBytes: weightBytesOf(layer) };
    return [sharedBytes > 0 ? { ...placement, sharedBytes } : placement];
  });
}
