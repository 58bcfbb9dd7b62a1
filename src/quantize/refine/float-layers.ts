import { multiplyAdds } from '../../analysis/cost';
import type { Node } from '../../ir/node';
import { formatPercent } from '../../protocol/format';
import { weightBytesOf } from '../plan/layers';
import type { Overrides, Plan } from '../plan/plan';
import type { Survey } from '../plan/survey';
import type { Sensitivity } from './sensitivity';

/** Together, the layers kept in float may do this share of the multiply-adds, and hold this share of the weights in float. */
const WORK_SHARE = 0.12;
const WEIGHT_SHARE = 0.006;
/** A layer must cause at least this share of the error, and this many times its share of the work. */
const SMALLEST_ERROR_SHARE = 0.025;
const LEVERAGE = 2;

/** The few layers that cause much of the error while they are a small part of the model, and their share of its work. */
export function chooseFloatLayers(
  survey: Survey,
  plan: Plan,
  ranking: readonly Sensitivity[],
): { demoted: Overrides; work: number } {
  const sum = (nodes: Iterable<Node>, amount: (node: Node) => number): number =>
    [...nodes].reduce((total, node) => total + amount(node), 0);
  const workOf = (node: Node): number => multiplyAdds(node, survey.types) ?? 0;
  const bytesOf = (node: Node): number => weightBytesOf(plan.layers.get(node));
  const allNoise = ranking.reduce((total, { noise }) => total + noise, 0);
  const [allWork, allBytes] = [sum(survey.nodes, workOf) || 1, sum(survey.nodes, bytesOf)];
  const demoted = new Map<string, { scheme: 'stored' | 'float'; reason: string }>();
  let [workLeft, bytesLeft] = [WORK_SHARE, WEIGHT_SHARE];
  for (const { nodes, noise } of ranking) {
    const share = noise / allNoise;
    const integer = nodes.filter((node) => plan.decisions.get(node)?.scheme !== 'stored');
    const [work, bytes] = [sum(integer, workOf) / allWork, sum(nodes, bytesOf) / allBytes];
    const scheme = bytes <= bytesLeft ? 'float' : 'stored';
    if (
      share < SMALLEST_ERROR_SHARE ||
      share < LEVERAGE * work ||
      work > workLeft ||
      (scheme === 'stored' && integer.length === 0)
    )
      continue;
    workLeft -= work;
    if (scheme === 'float') bytesLeft -= bytes;
    const reason = `${nodes.length > 1 ? 'with its neighbours ' : ''}it caused ${formatPercent(share)} of the error`;
    for (const { name } of scheme === 'float' ? nodes : integer) demoted.set(name, { scheme, reason });
  }
  return { demoted, work: WORK_SHARE - workLeft };
}
