import type { Model } from '../ir/model';
import type { Context } from '../runtime/context';
import { inlineCalls } from './inline-functions';
import { mergeChanges, runPasses, type Change } from './pass';
import { spellOutAxes } from './simplify/every-axis';
import { foldAffineAfter } from './simplify/fold-affine-after';
import { foldAffineBefore } from './simplify/fold-affine-before';
import { foldConstants } from './simplify/fold-constants';
import { foldPad } from './simplify/fold-pad';
import { fuseHardSwish } from './simplify/hard-swish';
import { plainForms } from './simplify/plain-forms';
import { removeDead } from './simplify/remove-dead';
import { removeNoOps } from './simplify/remove-no-ops';
import { shareWeights } from './simplify/share-weights';
import { NORMALIZING } from './simplify/simplify';
import { turnTables } from './simplify/turn-tables';

/** Smaller duplicates, such as equal biases, are not worth tying together. */
const SHARED_FROM_BYTES = 16 << 10;

/** Brings a model into the form that quantizes best. It computes the same, up to float rounding. */
export async function prepare(model: Model, context: Context): Promise<Change[]> {
  const first = await runPasses(model, [inlineCalls, ...NORMALIZING], context);
  const folded = await runPasses(model, [removeNoOps, foldConstants, spellOutAxes], context, { untilStable: true });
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
  return mergeChanges([...first, ...folded, ...(await runPasses(model, last, context))]);
}
