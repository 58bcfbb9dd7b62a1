/** From the user's options to the engine's settings. What the blocked modes cannot honour is refused here. */
import { InputError } from '../../protocol/errors';
import type { Bits, BlockSettings } from '../../quantize/plan/settings';
import { NVFP4 } from '../../quantize/rounding/blocks/grid';
import { flagName } from '../options';
import { aliasOf } from './block-options';
import type { QuantizeOptions } from './job';

/** Those that ONNX Runtime has kernels for. */
const BLOCK_SIZES = [16, 32, 64, 128, 256];
const USUAL_BLOCK_SIZE = 128;

export function blockSettingsOf(options: QuantizeOptions): BlockSettings {
  const alias = aliasOf(options.mode);
  const family = options.mode === 'nvfp4' ? 'nvfp4' : 'int4';
  const { algorithm = alias?.algorithm ?? (options.data ? 'gptq' : 'rtn') } = options;
  const floatWeights = options.floatWeights || alias?.floatWeights;
  const settings: BlockSettings = {
    family,
    form: options.format === 'qoperator' ? 'operator' : floatWeights ? 'qdq' : 'dq',
    columnMajor: options.columnMajor,
    algorithm,
    clipSearch: options.clipSearch,
    blockSize: (family === 'int4' ? options.blockSize : undefined) ?? USUAL_BLOCK_SIZE,
    symmetric: options.symmetricWeights ?? true,
    bits: bitsOf(options, 'bits') ?? 4,
    headBits: bitsOf(options, 'headBits'),
    embeddingBits: bitsOf(options, 'embeddingBits'),
  };

  const { form, blockSize, symmetric } = settings;
  const conflicts: [applies: unknown, message: string][] = [
    [
      alias && algorithm !== alias.algorithm,
      `The ${options.mode} mode means --algorithm ${alias?.algorithm}; use --mode int4 for another.`,
    ],
    [
      alias?.target && (options.target ?? alias.target) !== alias.target,
      `The ${options.mode} mode means --target tensorrt; use --mode int4 for another.`,
    ],
    [
      algorithm !== 'rtn' && !options.data,
      `The ${algorithm} algorithm needs sample inputs; give them with --data, or use --mode ${family} --algorithm rtn.`,
    ],
    [
      algorithm === 'awq-clip' && !options.clipSearch,
      'The awq-clip algorithm is a clip search; leave out --no-clip-search.',
    ],
    [
      !BLOCK_SIZES.includes(blockSize),
      `--block-size cannot be "${blockSize}"; choose one of ${BLOCK_SIZES.join(', ')}.`,
    ],
    [
      family === 'nvfp4' && (options.blockSize ?? NVFP4.blockSize) !== NVFP4.blockSize,
      'NVFP4 always has blocks of 16; leave out --block-size.',
    ],
    [
      family === 'nvfp4' && form !== 'dq',
      'NVFP4 weights are always stored quantized, behind DequantizeLinear; leave out --format and --float-weights.',
    ],
    [family === 'nvfp4' && !symmetric, 'NVFP4 has no zero points; leave out --no-symmetric-weights.'],

    [
      form === 'operator' && floatWeights,
      'MatMulNBits takes weights that are already quantized; use --format qdq for float ones.',
    ],
    [
      form === 'operator' && options.columnMajor,
      'MatMulNBits has a layout of its own; use --format qdq with --column-major.',
    ],
    [
      form === 'qdq' && options.embeddingBits,
      'With float weights, embedding tables stay as they are; leave out --embedding-bits.',
    ],
  ];
  const conflict = conflicts.find(([applies]) => applies);
  if (conflict) throw new InputError(conflict[1]);
  return settings;
}

/** The blocks that a layer may get beside other 8-bit schemes. They need MatMulNBits, which --format qdq rules out. */
export function eightBitBlocks({ format }: QuantizeOptions): BlockSettings {
  const form = format === 'qdq' ? 'dq' : 'operator';
  return {
    family: 'int4',
    form,
    columnMajor: false,
    algorithm: 'rtn',
    clipSearch: false,
    blockSize: USUAL_BLOCK_SIZE,
    symmetric: true,
    bits: 8,
  };
}

function bitsOf(options: QuantizeOptions, key: 'bits' | 'headBits' | 'embeddingBits'): Bits | undefined {
  const bits = options[key];
  if (bits === undefined || bits === 4 || bits === 8) return bits;
  throw new InputError(`--${flagName(key)} cannot be "${bits}"; choose 4 or 8.`);
}
