import type { Node } from '../../ir/node';
import { isMaskValue } from '../../ops/sequences';
import { rangeGroups, type Overrides, type Plan } from '../plan/plan';
import type { Survey } from '../plan/survey';
import type { Calibration } from './calibrate';
import type { Distribution } from './distribution';

/** A mask is at least this many times larger than anything on the other side of zero. */
const MASK_RATIO = 50;
const ABSURD = 1e30;
/** A Concat input this many times smaller than another keeps at most 3 of 8 bits. */
const DROWNED = 32;

export const NOT_REACHED = 'calibration has no range for its input or output';

/** The nodes that calibration has shown cannot be quantized. */
export function vetoes(survey: Survey, plan: Plan, calibration: Calibration): Overrides {
  const found = new Map<string, { scheme: 'stored'; reason: string }>();
  const veto = (name: string, reason: string): void => void found.set(name, { scheme: 'stored', reason });
  for (const { observed, nodes, fixed } of rangeGroups(plan)) {
    const reason = fixed ? undefined : observed.map((name) => objection(calibration.get(name))).find(Boolean);
    if (reason) for (const name of nodes) veto(name, reason);
  }
  const isQuantized = (node: Node): boolean => plan.decisions.get(node)?.scheme === 'static';
  const lopsided = survey.nodes.filter(
    (node) => node.is('Concat') && isQuantized(node) && isLopsided(node, calibration),
  );
  for (const node of withDecodingTail(lopsided, survey)) {
    if (isQuantized(node))
      veto(node.name, 'it leads to or from a Concat of very different ranges, such as boxes and scores');
  }
  return found;
}

function objection(distribution: Distribution | undefined): string | undefined {
  if (!distribution?.count) return NOT_REACHED;
  const { min, max } = distribution;
  const masked = isMaskValue(min) && -min > MASK_RATIO * max;
  return masked || max > ABSURD
    ? 'it carries huge values, as an attention mask does, which would leave no precision for the rest'
    : undefined;
}

function isLopsided(concat: Node, calibration: Calibration): boolean {
  const distributions = concat.inputs.flatMap((input) => calibration.get(input?.name ?? '') ?? []);
  const peaks = distributions.map(({ min, max }) => Math.max(-min, max)).filter((peak) => peak > 0);
  return Math.max(...peaks) > DROWNED * Math.min(...peaks);
}

/** If such a Concat comes after the last layer, it is part of a detector's decoding, and all of that needs float. */
function withDecodingTail(concats: readonly Node[], survey: Survey): Set<Node> {
  const nodes = new Set(concats);
  const body = concats.length > 0 ? survey.upstreamOf(survey.layers.keys()) : new Set();
  for (const node of nodes) {
    if (body.has(node)) continue;
    const neighbours = [
      ...node.inputs.map((input) => input?.producer),
      ...node.outputs.flatMap((output) => output?.users ?? []),
    ];
    for (const next of neighbours) if (next && !body.has(next)) nodes.add(next);
  }
  return nodes;
}
