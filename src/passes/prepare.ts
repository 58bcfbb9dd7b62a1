import type { Model } from '../ir/model';
import type { Context } from '../runtime/context';
import { removeRedundantCasts } from './cleanup/redundant-casts';
import { inlineCalls } from './inline-functions';
import { mergeChanges, runPasses, type Change } from './pass';
import { widenHalf } from './precision/widen';
import { spellOutAxes } from './simplify/every-axis';
import { foldAffineAfter } from './simplify/fold-affine-after';
import { foldAffineBefore } from './simplify/fold-affine-before';
import { foldConstants } from './simplify/fold-constants';
import { foldPad } from './simplify/fold-pad';
import { foldWeights } from './simplify/fold-weights';
import { fuseHardSwish } from './simplify/hard-swish';
import { plainForms } from './simplify/plain-forms';
import { removeDead } from './simplify/remove-dead';
import { removeNoOps } from './simplify/remove-no-ops';
import { shareWeights } from './simplify/share-weights';
import { NORMALIZING } from './simplify/simplify';
import { turnTables } from './simplify/turn-tables';
import { unfuseLayers } from './simplify/unfuse-layers';

/** Smaller duplicates, such as equal biases, are not worth tying together. */
const SHARED_FROM_BYTES = 16 << 10;

/**
 * Brings a model into the form that quantizes best. It computes the same, up to float rounding. With `inFloat32`, a
 * half-precision model is widened inside. Without `folds`, every node and weight stays as it is.
 */
export async function prepare(
  model: Model,
  context: Context,
  { inFloat32 = false, folds = true } = {},
): Promise<Change[]> {
  const first = await runPasses(model, [inlineCalls, ...NORMALIZING], context);
  const widened = await runPasses(model, inFloat32 ? [widenHalf] : [], context);
  if (widened.length > 0) widened.push(...(await runPasses(model, [removeRedundantCasts], context)));
  if (!folds) return mergeChanges([...first, ...widened]);
  const folded = await exposeWeights(model, context);
  const last = [
    plainForms,
    fuseHardSwish,
    foldPad,
    foldAffineAfter,
    foldAffineBefore,
    turnTables,
    shareWeights(SHARED_FROM_BYTES),
    removeDead,
  ];
  return mergeChanges([...first, ...widened, ...folded, ...(await runPasses(model, last, context))]);
}

/** Makes each weight an initializer that a plain layer reads. It needs `NORMALIZING` to have run. */
export async function exposeWeights(model: Model, context: Context): Promise<Change[]> {
  const settle = (): Promise<Change[]> =>
    runPasses(model, [removeNoOps, foldConstants, spellOutAxes], context, { untilStable: true });
  const changes = await settle();
  // Spelling a layer out needs the type of its weight, and can then put that behind a Transpose.
  for (const passes of [[foldWeights], [unfuseLayers, foldWeights]]) {
    const exposed = await runPasses(model, passes, context);
    if (exposed.length > 0) changes.push(...exposed, ...(await settle()));
  }
  return changes;
}
