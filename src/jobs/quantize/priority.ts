/** From what matters most to the options that serve it, for one model on one target. */
import { SQNR } from '../../measure/grades';
import { TARGETS } from '../../quantize/targets/targets';
import type { QuantizeOptions } from './job';
import { blockBits, bytesWith, everyKindIn, profileWeights, type WeightProfile } from './weight-profile';

/** Four bits cost accuracy, so they must make the file at most this share of what eight bits give. */
const WORTH_FOUR_BITS = 0.9;
/** The kernels round their input in blocks of the same size. With the usual 128 they are no better than refined int8. */
const FINEST_BLOCK = 16;

/** A mode that was named goes first. The priority then stays in the options, to be reported as idle. */
export function withPriority(given: QuantizeOptions, profile?: WeightProfile): QuantizeOptions {
  if (!given.priority || given.mode) return given;
  const options = { ...given, priority: undefined };
  if (given.priority === 'speed') return options;
  const weights = profile ?? profileWeights(given);
  return { ...options, ...(given.priority === 'size' ? forSize(given, weights) : forAccuracy(given, weights)) };
}

function forSize({ target = 'cpu' }: QuantizeOptions, profile: WeightProfile): Partial<QuantizeOptions> {
  const inFourBits = bytesWith(profile, { product: blockBits(4), embedding: blockBits(8) });
  const isSmaller = inFourBits <= WORTH_FOUR_BITS * bytesWith(profile, everyKindIn(8));
  return TARGETS[target].blocks && isSmaller ? { mode: 'int4' } : {};
}

/** Most error comes from activations that share one scale, so they get finer ones, more bits, or none. */
function forAccuracy(given: QuantizeOptions, { kinds }: WeightProfile): Partial<QuantizeOptions> {
  const { blocks, dynamicKernels, lacksInt16 } = TARGETS[given.target ?? 'cpu'];
  const isMostlyProducts = kinds.product.bytes > kinds.convolution.bytes + kinds.recurrent.bytes;
  if (blocks?.eightBit && isMostlyProducts)
    return {
      mode: 'int4',
      bits: given.bits ?? 8,
      blockSize: given.blockSize ?? FINEST_BLOCK,
      algorithm: given.algorithm ?? 'rtn',
    };
  if (dynamicKernels) return { mode: 'dynamic' };
  return lacksInt16 ? { minSqnr: given.minSqnr ?? SQNR.good + 10 } : { mode: 'int16' };
}
