import { constantValues, expressionOf } from '../../analysis/constants';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import { isDequantize, onlyConverts } from '../../ops/quantized';
import { beforeWidening } from '../../passes/precision/widen';
import { OUTLIER } from '../../quantize/plan/outlier-channels';
import type { Decision, Plan, Scheme } from '../../quantize/plan/plan';
import type { Quantizer } from '../../quantize/quantizer';
import { FloatWeights, whyNoLayer } from './float-weights';

/** How a node computes. Blocked weights count as `stored`, or as `dynamic` where activations are quantized too. */
export type Treatment = 'static' | 'dynamic' | 'stored' | 'float';

/** An entry of `nodes` in the JSON report. These names are public. */
export interface NodeReport extends Pick<Decision, 'reason' | 'wide'> {
  name: string;
  op: string;
  treatment: Treatment;
  scheme: Scheme;
  /** Why it has that scheme, where `reason` does not say. */
  schemeReason?: string;
  /** Its input channels were rescaled, and its weights to match. */
  smoothed?: boolean;
  /** How many of its input channels are multiplied in float instead. */
  outlierChannels?: number;
  /** Of its weights, before quantizing. */
  weightBytes: number;
  /** The part of that which an earlier node reads too. */
  sharedBytes?: number;
}

const USUAL = {
  table: 'its rows are only looked up',
  measured: 'its error is too small to be worth a slower scheme',
  unmeasured: 'that is the usual scheme of this mode',
};

/** `ops` holds the nodes in order, each with the operator that it had before `quantizer` rewrote it. */
export function reportNodes(
  { survey: { model, settings }, learnt: { factors, means } }: Quantizer,
  ops: ReadonlyMap<Node, string>,
  plan: Plan,
  float4: ReadonlySet<Node>,
): NodeReport[] {
  const [floats, sizeOf] = [new FloatWeights(model), weightCounter()];
  const treatmentOf = (node: Node, scheme: Scheme): Treatment => {
    if (scheme === 'blocked') return float4.has(node) || settings.scheme !== 'blocked' ? 'dynamic' : 'stored';
    return scheme === 'half' ? 'float' : scheme;
  };
  return [...ops].flatMap(([node, op]) => {
    const { name } = node;
    const layer = plan.layers.get(node);
    const weights = layer?.weights.map(({ tensor }) => tensor) ?? floats.of(node);
    const decision = plan.decisions.get(node);
    if (!decision && weights.length === 0) return [];
    const { scheme, reason, wide }: Decision = decision ?? { scheme: 'float', reason: whyNoLayer(node) };
    const wasWeighed = means?.has(name) && !settings.target.everyOperator;
    const usual = layer && USUAL[layer.kind === 'embedding' ? 'table' : wasWeighed ? 'measured' : 'unmeasured'];
    const why = reason && (scheme === 'stored' || scheme === 'float') ? { reason } : { schemeReason: reason ?? usual };
    const own = factors?.get(name);
    const smoothing = own && {
      smoothed: true,
      outlierChannels: own.filter((factor) => factor === OUTLIER).length || undefined,
    };
    return [{ name, op, treatment: treatmentOf(node, scheme), scheme, ...why, ...smoothing, wide, ...sizeOf(weights) }];
  });
}

/** The same for a model that brings its own Q/DQ nodes, while its weights are still float. */
export function reportTrained(model: Model): NodeReport[] {
  const [constants, floats, sizeOf] = [constantValues(model), new FloatWeights(model), weightCounter()];
  return [...model.graph.allNodes()].flatMap((node): NodeReport[] => {
    const inputs = node.inputs.filter((input) => input !== undefined);
    const data = inputs.filter((input) => !constants.has(input));
    if (data.length === 0) return [];
    const quantized = inputs
      .filter((input) => constants.has(input))
      .flatMap((input) => expressionOf(input).nodes.find(onlyConverts)?.inputs[0]?.tensor ?? []);
    const entry = { name: node.name, op: node.qualifiedOp };
    if (quantized.length > 0) {
      const treatment = data.every(({ producer }) => isDequantize(producer)) ? 'static' : 'stored';
      return [{ ...entry, treatment, scheme: treatment, ...sizeOf(quantized) }];
    }
    const weights = floats.of(node);
    const reason = 'the export has no Q/DQ on its weight';
    return weights.length > 0 ? [{ ...entry, treatment: 'float', scheme: 'float', reason, ...sizeOf(weights) }] : [];
  });
}

/** Sizes the weights of one node after another, as the source stores them. */
function weightCounter(): (weights: readonly Tensor[]) => Pick<NodeReport, 'weightBytes' | 'sharedBytes'> {
  const counted = new Set<Tensor>();
  return (weights) => {
    let [weightBytes, sharedBytes] = [0, 0];
    for (const tensor of weights) {
      const { byteLength } = beforeWidening(tensor) ?? tensor;
      weightBytes += byteLength;
      if (counted.has(tensor)) sharedBytes += byteLength;
      counted.add(tensor);
    }
    return { weightBytes, sharedBytes: sharedBytes || undefined };
  };
}
