/** Decides how each node is treated, and which values get Q/DQ pairs. */
import { isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { TWO_ACTIVATIONS, weightBytesOf, type Layer } from './layers';
import { NOT_INCLUDED } from './node-choices';
import type { Decision, Plan } from './plan';
import type { Settings } from './settings';
import { hasFaultyKernel } from './operators';
import { SiteBuilder } from './site-builder';
import type { Survey } from './survey';
import { targetOf } from '../targets/targets';

/** About what the extra nodes and names of a stored weight take in the file. */
const STORAGE_OVERHEAD_BYTES = 200;
/** The share of all weight bytes that may stay float for being small. It adds under 1% to the file. */
const SPARED_SHARE = 0.0025;

const FAULTY_KERNEL = "ONNX Runtime's integer kernel gets its attributes wrong";

/** Nodes that were taken out of integer arithmetic after measuring, by name. */
export type Demotions = ReadonlyMap<string, { treatment: 'stored' | 'float'; reason: string }>;

export function place(survey: Survey, demoted: Demotions = new Map()): Plan {
  const { settings, layers } = survey;
  const decisions = new Map<Node, Decision>();
  const candidates = new Set<Node>();
  const pinned = pinnedWeights(survey, demoted);
  for (const node of survey.nodes) {
    const layer = layers.get(node);
    const [refusal, excluded, demotion] = [
      survey.refused.get(node) ?? (settings.calibrated && hasFaultyKernel(node) ? FAULTY_KERNEL : undefined),
      survey.choices.excluded.get(node.name),
      demoted.get(node.name),
    ];
    // Of the nodes without weights that are merely not included, there would be too many to list.
    if (!layer && !refusal && !demotion && !(excluded && excluded !== NOT_INCLUDED)) continue;
    if (excluded) decisions.set(node, { treatment: 'float', reason: excluded });
    else if (demotion)
      decisions.set(
        node,
        layer && demotion.treatment === 'stored'
          ? storedOrFloat(layer, survey, demotion.reason)
          : { ...demotion, treatment: 'float' },
      );
    else if (layer && pinned.has(node))
      decisions.set(node, { treatment: 'float', reason: 'it shares a weight with a node that stays in float' });
    else if (layer) decisions.set(node, decide(layer, survey));
    else if (
      refusal === TWO_ACTIVATIONS &&
      settings.calibrated &&
      settings.activationProducts &&
      survey.isQuantizable(node.inputs[0])
    )
      decisions.set(node, { treatment: 'static' });
    else decisions.set(node, { treatment: 'float', reason: refusal });
    if (decisions.get(node)?.treatment === 'static') candidates.add(node);
  }
  if (!settings.calibrated) return { layers, decisions: spareSmallest(decisions, survey), sites: new Map() };

  const allowed = (node: Node): boolean =>
    !decisions.has(node) && !survey.choices.excluded.has(node.name) && !demoted.has(node.name);
  const chosen = targetOf(settings).choose(survey, candidates, allowed, (node, reason) =>
    decisions.set(node, { treatment: 'float', reason }),
  );
  for (const node of candidates) {
    const layer = layers.get(node);
    if (layer && !chosen.has(node) && decisions.get(node)?.treatment === 'static')
      decisions.set(node, storedOrFloat(layer, survey, 'an integer kernel would be no faster here'));
  }
  return planFor(survey, chosen, spareSmallest(decisions, survey));
}

/** The plan in which exactly the `chosen` nodes are between Q/DQ pairs. */
export function planFor(
  survey: Survey,
  chosen: ReadonlySet<Node>,
  others: ReadonlyMap<Node, Decision> = new Map(),
): Plan {
  const decisions = new Map(others);
  const sites = new SiteBuilder(survey, targetOf(survey.settings));
  for (const node of survey.nodes) {
    if (!chosen.has(node)) continue;
    decisions.set(node, { treatment: 'static', wide: survey.choices.wide.has(node.name) || undefined });
    targetOf(survey.settings).mark(node, sites, survey);
  }
  return { layers: survey.layers, decisions, sites: sites.finish() };
}

function decide(layer: Layer, survey: Survey): Decision {
  const { settings } = survey;
  const target = targetOf(settings);
  const otherwise = (reason: string): Decision => storedOrFloat(layer, survey, reason);
  if (layer.kind === 'embedding' && settings.floatWeights && target.dynamicKernels)
    return otherwise('weights were asked to stay float');
  if (layer.kind === 'embedding' && storesWeights(settings)) return { treatment: 'stored' };
  if (layer.noKernel) return otherwise(layer.noKernel);
  if (isFloat(settings.weights.type) && survey.model.opset < 21 && layer.weights.some(({ transposed }) => transposed))
    return otherwise('its tied weight needs a Transpose, which takes FP8 only from opset 21');
  if (settings.calibrated && ['convolution', 'product', 'embedding'].includes(layer.kind)) {
    const refusal = target.refuses?.(layer, survey);
    return refusal ? otherwise(refusal) : { treatment: 'static' };
  }
  if (!target.dynamicKernels || settings.floatWeights || !settings.weights.type.endsWith('int8'))
    return otherwise(`${layer.node.op} has no Q/DQ form`);
  if (survey.choices.wide.has(layer.node.name))
    return { ...otherwise('dynamic kernels take no 16-bit weights'), wide: true };
  if (layer.kind === 'convolution') {
    const oneZeroPoint = settings.weights.symmetric || !settings.perChannel;
    if (!settings.integerConvolutions) return otherwise('dynamic integer convolutions are slower than float');
    if (!layer.node.is('Conv') || !oneZeroPoint) return otherwise('ConvInteger cannot express it');
  } else if (layer.kind !== 'product' && layer.weights[0]?.tensor.type !== 'float') {
    return otherwise(`the integer ${layer.node.op} takes float32 only`);
  }
  return { treatment: 'dynamic' };
}

/** A layer that computes in float still has its weights stored as integers, unless that would save nothing. */
function storedOrFloat({ weights }: Layer, { settings }: Survey, reason: string): Decision {
  const saved = weights.reduce(
    (sum, { tensor, axis }) => sum + tensor.byteLength - tensor.size - 4 * tensor.dims[axis]! - STORAGE_OVERHEAD_BYTES,
    0,
  );
  return { treatment: saved > 0 && storesWeights(settings) ? 'stored' : 'float', reason };
}

function storesWeights(settings: Settings): boolean {
  return targetOf(settings).dynamicKernels && !settings.floatWeights;
}

/** The smallest weights save next to nothing, and their error can reach every output, as a token-type table's does. */
function spareSmallest(decisions: Map<Node, Decision>, { layers }: Survey): Map<Node, Decision> {
  const bySize = [...layers.values()].sort((a, b) => weightBytesOf(a) - weightBytesOf(b));
  let left = SPARED_SHARE * bySize.reduce((sum, layer) => sum + weightBytesOf(layer), 0);
  for (const layer of bySize) {
    const decision = decisions.get(layer.node);
    if (decision?.treatment !== 'stored' || layer.weights.some(({ source }) => source.readers.size > 1)) continue;
    left -= weightBytesOf(layer);
    if (left < 0) break;
    decisions.set(layer.node, { treatment: 'float', reason: decision.reason ?? 'it is too small to save anything' });
  }
  return decisions;
}

/** A weight is stored once, so a node that must keep it in float keeps it so for all. */
function pinnedWeights(survey: Survey, demoted: Demotions): Set<Node> {
  const layers = [...survey.layers.values()];
  const inFloat = layers.filter(
    ({ node }) => survey.choices.excluded.has(node.name) || demoted.get(node.name)?.treatment === 'float',
  );
  const sources = new Set(inFloat.flatMap(({ weights }) => weights.map(({ source }) => source)));
  return new Set(
    layers.filter(({ weights }) => weights.some(({ source }) => sources.has(source))).map(({ node }) => node),
  );
}
