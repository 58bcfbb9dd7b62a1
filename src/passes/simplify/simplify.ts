import type { Model } from '../../ir/model';
import type { Context } from '../../runtime/context';
import { removeRedundantCasts } from '../cleanup/redundant-casts';
import { fuseGelu } from '../fuse/gelu';
import { fuseLayerNorm } from '../fuse/layer-norm';
import { mergeChanges, runPasses, type Change, type Pass } from '../pass';
import { foldAffineAfter } from './fold-affine-after';
import { foldAffineBefore } from './fold-affine-before';
import { foldConstants } from './fold-constants';
import { foldPad } from './fold-pad';
import { fuseGemm } from './fuse-gemm';
import { fuseHardSwish, useHardSwish } from './hard-swish';
import { removeIdleMoves } from './idle-moves';
import { inlineBranches } from './inline-branches';
import { liftConstants } from './lift-constants';
import { mergeDuplicates } from './merge-duplicates';
import { mergeTransposes } from './merge-transposes';
import { removeDead } from './remove-dead';
import { removeNoOps } from './remove-no-ops';
import { fixReshapeTargets, mergeReshapes } from './reshapes';
import { shareWeights } from './share-weights';
import { sizesFromInputs } from './sizes-from-inputs';
import { uniqueNames } from './unique-names';
import { unlistWeights } from './unlist-weights';

/** These run first, since the other passes rely on their results. */
export const NORMALIZING: readonly Pass[] = [unlistWeights, uniqueNames, liftConstants, removeDead];

/** Each can open the way for another, so they run until none finds more. */
export const TIDYING: readonly Pass[] = [
  removeNoOps,
  foldConstants,
  inlineBranches,
  removeRedundantCasts,
  fixReshapeTargets,
  removeIdleMoves,
  mergeTransposes,
  mergeReshapes,
  mergeDuplicates,
  sizesFromInputs,
];

/** Fusions into operators that only newer opsets have. */
export const NEWER_OPERATORS = [useHardSwish, fuseLayerNorm, fuseGelu];

/** Formulas come first, before their constant factors are folded into the layers around them. */
export const FUSING: readonly Pass[] = [
  fuseHardSwish,
  ...NEWER_OPERATORS,
  foldPad,
  fuseGemm,
  foldAffineAfter,
  foldAffineBefore,
];

/** Last, since nothing can be folded into a weight that has several readers. */
export const SHARING: readonly Pass[] = [shareWeights(), mergeDuplicates, removeDead];

/** Simplifies within standard ONNX and the model's opset. `further` fusions get the simplified graph. */
export async function simplify(model: Model, context: Context, further: readonly Pass[] = []): Promise<Change[]> {
  const settle = (): Promise<Change[]> => runPasses(model, TIDYING, context, { untilStable: true });
  const changes = [...(await runPasses(model, NORMALIZING, context)), ...(await settle())];
  for (const passes of [FUSING, further]) {
    const fused = await runPasses(model, passes, context);
    if (fused.length > 0) changes.push(...fused, ...(await settle()));
  }
  return mergeChanges([...changes, ...(await runPasses(model, SHARING, context))]);
}
