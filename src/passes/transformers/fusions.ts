import { splitList } from '../../analysis/node-patterns';
import { InputError } from '../../protocol/errors';
import type { OpsetNeed } from '../../protocol/summary';
import { fuseLayerNorm } from '../fuse/layer-norm';
import type { Pass } from '../pass';
import { fuseAttention } from './attention';
import { fuseBiasGelu, fuseRuntimeGelu } from './gelus';
import { fuseEmbedLayerNorm, fuseSkipLayerNorm } from './layer-norms';

/** The fusions start from LayerNormalization nodes, and rely on how Softmax and Shape work in this opset. */
export const TRANSFORMERS_NEED: OpsetNeed = { opset: fuseLayerNorm.opset, reason: '--transformers' };

/** In the order in which they run, by the names that options and reports use. */
const FUSIONS = new Map<string, Pass>([
  ['embed-layer-norm', fuseEmbedLayerNorm],
  ['attention', fuseAttention],
  ['skip-layer-norm', fuseSkipLayerNorm],
  ['gelu', fuseRuntimeGelu],
  ['bias-gelu', fuseBiasGelu],
]);

export function transformerFusions(skipped: readonly string[] = []): Map<string, Pass> {
  const names = splitList(skipped);
  const unknown = names.find((name) => !FUSIONS.has(name));
  if (unknown)
    throw new InputError(`There is no fusion "${unknown}" to skip; choose from ${[...FUSIONS.keys()].join(', ')}.`);
  return new Map([...FUSIONS].filter(([name]) => !names.includes(name)));
}
