import type { Model } from '../ir/model';
import type { Context } from '../runtime/context';

/** One rewrite of a model, in place. */
export interface Pass {
  /** A stable id, which reports carry. */
  readonly id: string;
  /** Describes the counted changes in the report: "BatchNorms folded into weights". */
  readonly summary: string;
  /** Returns how many changes it made. */
  run(model: Model, context: Context): number | Promise<number>;
}

export interface Change {
  id: string;
  summary: string;
  count: number;
}

/** One pass can open the way for an earlier one, but real graphs settle within a few rounds. */
const MOST_ROUNDS = 8;

/** Runs the passes in order; with `untilStable`, again and again until none changes anything. */
export async function runPasses(
  model: Model,
  passes: readonly Pass[],
  context: Context,
  { untilStable = false } = {},
): Promise<Change[]> {
  const changes: Change[] = [];
  const turns = passes.length * (untilStable ? MOST_ROUNDS : 1);
  for (let turn = 0, idle = 0; turn < turns && idle < passes.length; turn++) {
    const pass = passes[turn % passes.length]!;
    const count = await pass.run(model, context);
    idle = count ? 0 : idle + 1;
    changes.push({ id: pass.id, summary: pass.summary, count });
  }
  return mergeChanges(changes);
}

/** One entry for each pass that changed something. */
export function mergeChanges(changes: readonly Change[]): Change[] {
  const merged = new Map<string, Change>();
  for (const change of changes) {
    if (change.count) merged.set(change.id, { ...change, count: change.count + (merged.get(change.id)?.count ?? 0) });
  }
  return [...merged.values()];
}
