/** The part that an operator plays in a network, as a figure in a paper would tell them apart. */
import type { Node } from '../ir/node';
import type { Role } from '../protocol/graph';
import { familyOf, isHeavy, operatorOf } from './operators';

/** Runtimes have many variants of each, such as SkipSimplifiedLayerNormalization and BiasSplitGelu. */
const BY_NAME: readonly (readonly [RegExp, Role])[] = [
  [/Attention|^RotaryEmbedding$/, 'attention'],
  [/EmbedLayerNorm/, 'embedding'],
  [/Norm(alization)?$|^LRN$/, 'normalization'],
  [/[eE]lu$|Sigmoid$|Swish$|max$|^(Tanh|Erf|Clip|Mish|Softplus|Softsign)$/, 'activation'],
  [/Pool$|^(Resize|Upsample|GridSample|RoiAlign)$/, 'resampling'],
  [/MoE$/, 'linear'],
];
const named = new Map<string, Role | undefined>();

/** Without weights, a product compares activations with each other and a Gather only picks from one. */
export function roleOf(node: Node, hasWeights: boolean): Role {
  const family = familyOf(node);
  if (!named.has(family)) named.set(family, BY_NAME.find(([pattern]) => pattern.test(family))?.[1]);
  const role = named.get(family);
  if (role) return role;
  const { kind } = operatorOf(node);
  if (kind === 'convolution' || kind === 'recurrent') return kind;
  if (isHeavy(node)) return hasWeights ? 'linear' : 'attention';
  return family === 'Gather' && hasWeights ? 'embedding' : 'other';
}

/** It changes the resolution of an image or a sequence, which is where one stage of a network gives way to the next. */
export function resamples(node: Node): boolean {
  return Boolean(operatorOf(node).upsamples ?? node.ints('strides')?.some((stride) => stride > 1));
}
