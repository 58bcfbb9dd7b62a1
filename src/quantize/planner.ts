/** Decides how each node is treated, and which values get Q/DQ pairs. */
import { isFloat } from '../ir/element-type';
import type { Node } from '../ir/node';
import { operatorOf } from '../ops/operators';
import { TWO_ACTIVATIONS, weightBytesOf, type Layer } from './plan/layers';
import { EXCLUDED_BY_NAME, NOT_INCLUDED, withoutSingleNodes } from './plan/node-choices';
import { PairBuilder } from './plan/pair-builder';
import { NO_FASTER, SHARES_A_FLOAT_WEIGHT, type Decision, type Overrides, type Plan } from './plan/plan';
import type { Survey } from './plan/survey';
import { blockedWeights, settleBlocks, whyNotBlocked } from './schemes/blocked/choose';
import { TOO_WIDE, whyNotDynamic } from './schemes/dynamic';
import { storedOrFloat, storesWeights } from './schemes/stored';

/** The share of all weight bytes that may stay float for being small. It adds under 1% to the file. */
const SPARED_SHARE = 0.0025;

const FAULTY_KERNEL = "ONNX Runtime's integer kernel gets its attributes wrong";

export function place(survey: Survey, overrides: Overrides = new Map()): Plan {
  const demoted = new Map([...overrides].filter(([, { scheme }]) => scheme === 'stored' || scheme === 'float'));
  const { settings, layers } = survey;
  const decisions = new Map<Node, Decision>();
  const candidates = new Set<Node>();
  const general = withoutSingleNodes(survey.choices).excluded;
  const pinned = pinnedWeights(survey, ({ name }) => general.has(name) || demoted.get(name)?.scheme === 'float');
  for (const node of survey.nodes) {
    const layer = layers.get(node);
    const [refusal, excluded, demotion] = [
      survey.refused.get(node) ??
        (settings.scheme === 'static' && operatorOf(node).kernel?.isFaulty?.(node) ? FAULTY_KERNEL : undefined),
      general.get(node.name),
      demoted.get(node.name),
    ];
    // Of the nodes without weights that are merely not included, there would be too many to list.
    if (!layer && !refusal && !demotion && !(excluded && excluded !== NOT_INCLUDED)) continue;
    if (excluded) decisions.set(node, { scheme: 'float', reason: excluded });
    else if (demotion)
      decisions.set(
        node,
        layer && demotion.scheme === 'stored'
          ? storedOrFloat(layer, survey, demotion.reason)
          : { ...demotion, scheme: 'float' },
      );
    else if (layer && pinned.has(node)) decisions.set(node, { scheme: 'float', reason: SHARES_A_FLOAT_WEIGHT });
    else if (layer) decisions.set(node, overrides.get(node.name) ?? decide(layer, survey));
    else if (
      refusal === TWO_ACTIVATIONS &&
      settings.scheme === 'static' &&
      settings.activationProducts &&
      survey.isQuantizable(node.inputs[0])
    )
      decisions.set(node, { scheme: 'static' });
    else decisions.set(node, { scheme: 'float', reason: refusal });
    if (decisions.get(node)?.scheme === 'static') candidates.add(node);
  }
  const choose = (offered: ReadonlySet<Node>, excluded: ReadonlyMap<string, string>, takesAll: boolean): Set<Node> =>
    settings.scheme !== 'static'
      ? new Set()
      : settings.target.choose(
          survey,
          offered,
          (node) => !decisions.has(node) && !excluded.has(node.name) && !demoted.has(node.name),
          (node, reason) => decisions.set(node, { scheme: 'float', reason }),
          takesAll,
        );
  const usual = choose(candidates, general, false);
  for (const node of settings.scheme === 'static' ? candidates : []) {
    const layer = layers.get(node);
    if (layer && !usual.has(node) && decisions.get(node)?.scheme === 'static')
      decisions.set(node, storedOrFloat(layer, survey, NO_FASTER));
  }
  spareSmallest(decisions, survey, overrides);

  // Only now, or the neighbours of a layer that the user keeps in float would follow it there.
  const kept = keptByName(survey);
  for (const [node, decision] of kept) decisions.set(node, decision);
  const remaining = new Set([...candidates].filter((node) => usual.has(node) && !kept.has(node)));
  const chosen = kept.size > 0 ? choose(remaining, survey.choices.excluded, true) : usual;
  const widened = [...overrides].flatMap(([name, { wide }]) => (wide ? name : []));
  return planFor(survey, chosen, settleBlocks(decisions, survey), new Set([...survey.choices.wide, ...widened]));
}

/** The nodes that the user has named to stay in float, and those that share a weight with them. */
function keptByName(survey: Survey): Map<Node, Decision> {
  const { excluded } = survey.choices;
  const isNamed = ({ name }: Node): boolean => excluded.get(name) === EXCLUDED_BY_NAME;
  const sharing = [...pinnedWeights(survey, isNamed)].filter(({ name }) => !excluded.has(name));
  return new Map([
    ...sharing.map((node): [Node, Decision] => [node, { scheme: 'float', reason: SHARES_A_FLOAT_WEIGHT }]),
    ...survey.nodes
      .filter(isNamed)
      .map((node): [Node, Decision] => [node, { scheme: 'float', reason: EXCLUDED_BY_NAME }]),
  ]);
}

/** The plan in which exactly the `chosen` nodes are between Q/DQ pairs. */
function planFor(
  survey: Survey,
  chosen: ReadonlySet<Node>,
  others: ReadonlyMap<Node, Decision>,
  wide = survey.choices.wide,
): Plan {
  const decisions = new Map(others);
  const pairs = new PairBuilder(survey, wide);
  for (const node of survey.nodes) {
    if (!chosen.has(node)) continue;
    decisions.set(node, { scheme: 'static', wide: wide.has(node.name) || undefined });
    survey.settings.target.mark(node, pairs, survey);
  }
  return { layers: survey.layers, decisions, pairs: pairs.finish(), blocks: blockedWeights(decisions, survey) };
}

/** The plan that quantizes these nodes as `plan` does, and no others. */
export function planOfOnly(nodes: readonly Node[], { decisions }: Plan, survey: Survey): Plan {
  const kept = new Map(nodes.map((node) => [node, decisions.get(node)!]));
  return planFor(survey, new Set(nodes.filter((node) => kept.get(node)?.scheme === 'static')), kept);
}

function decide(layer: Layer, survey: Survey): Decision {
  const { settings } = survey;
  const { target } = settings;
  if (settings.scheme === 'blocked') {
    const reason = whyNotBlocked(layer, survey);
    return reason ? { scheme: 'float', reason } : { scheme: 'blocked' };
  }
  const otherwise = (reason: string): Decision => storedOrFloat(layer, survey, reason);
  if (layer.kind === 'embedding' && settings.floatWeights && target.dynamicKernels)
    return otherwise('weights were asked to stay float');
  if (layer.kind === 'embedding' && storesWeights(settings)) return { scheme: 'stored' };
  if (layer.noKernel) return otherwise(layer.noKernel);
  if (isFloat(settings.weights.type) && survey.model.opset < 21 && layer.weights.some(({ transposed }) => transposed))
    return otherwise('its tied weight needs a Transpose, which takes FP8 only from opset 21');
  if (settings.scheme === 'static' && ['convolution', 'product', 'embedding'].includes(layer.kind)) {
    const refusal = target.refuses(layer, survey);
    return refusal ? otherwise(refusal) : { scheme: 'static' };
  }
  const reason = whyNotDynamic(layer, survey);
  return reason ? { ...otherwise(reason), ...(reason === TOO_WIDE && { wide: true }) } : { scheme: 'dynamic' };
}

/** The smallest weights save next to nothing, and their error can reach every output, as a token-type table's does. */
function spareSmallest(decisions: Map<Node, Decision>, survey: Survey, overrides: Overrides): void {
  const { layers } = survey;
  const bySize = [...layers.values()].sort((a, b) => weightBytesOf(a) - weightBytesOf(b));
  let left = SPARED_SHARE * bySize.reduce((sum, layer) => sum + weightBytesOf(layer), 0);
  for (const layer of bySize) {
    const decision = decisions.get(layer.node);
    const onlyStored = decision?.scheme === 'stored' || (decision?.scheme === 'blocked' && layer.kind === 'embedding');
    if (overrides.get(layer.node.name)?.isFinal || survey.meetsOverride(layer.node)) continue;
    if (!onlyStored || layer.weights.some(({ source }) => source.readers.size > 1)) continue;
    left -= weightBytesOf(layer);
    if (left < 0) break;
    decisions.set(layer.node, { scheme: 'float', reason: decision.reason ?? 'it is too small to save anything' });
  }
}

/** A weight is stored once, so a node that must keep it in float keeps it so for all. */
function pinnedWeights(survey: Survey, staysFloat: (node: Node) => boolean): Set<Node> {
  const layers = [...survey.layers.values()];
  const inFloat = layers.filter(({ node }) => staysFloat(node));
  const sources = new Set(inFloat.flatMap(({ weights }) => weights.map(({ source }) => source)));
  return new Set(
    layers.filter(({ weights }) => weights.some(({ source }) => sources.has(source))).map(({ node }) => node),
  );
}
