import { OLDEST_OPSET } from '../../analysis/quantization/opset-needs';
import { groupBy } from '../../protocol/collections';
import { JobError } from '../../protocol/errors';

/** A node that cannot be expressed at the target opset. */
export interface Blocker {
  /** Its name, or that of its first output. */
  node: string;
  op: string;
  reason: string;
  /** The opset nearest to the target that this node can reach. */
  reaches: number;
}

/** Thrown by a rule that cannot convert its node. The message completes "<node>: ...". */
export class Refusal extends Error {}

export class OpsetError extends JobError {
  /** The opset nearest to the target that the whole model can reach: the lowest going down, the highest going up. */
  readonly reachable: number;

  constructor(
    readonly target: number,
    readonly blockers: readonly Blocker[],
  ) {
    const distance = ({ reaches }: Blocker): number => Math.abs(reaches - target);
    const sorted = blockers.toSorted((a, b) => distance(b) - distance(a));
    const reachable = sorted[0]?.reaches ?? target;
    const count = blockers.length === 1 ? '1 node blocks' : `${blockers.length} nodes block`;
    const limit = reachable > target ? 'lowest' : 'highest';
    const advice =
      reachable < OLDEST_OPSET
        ? 'export the model again at a newer opset'
        : `choose opset ${reachable}, the ${limit} that this model can reach`;
    super([`${count} opset ${target}; ${advice}.`, ...describe(sorted)].join('\n'));
    this.reachable = reachable;
  }
}

/** One line for each operator and reason, since a real model repeats the same node in every layer. */
function describe(blockers: readonly Blocker[]): string[] {
  return [...groupBy(blockers, ({ op, reaches, reason }) => `${op} ${reaches} ${reason}`).values()].map((group) => {
    const [{ op, reason, reaches }] = group;
    return `  ${op} ${group.map(({ node }) => JSON.stringify(node)).join(', ')}: ${reason} (reaches opset ${reaches}).`;
  });
}
