import * as z from 'zod';
import { ALGORITHMS, type Algorithm } from '../../quantize/plan/settings';
import { option } from '../options';

interface Alias {
  algorithm: Algorithm;
  target?: 'tensorrt';
  floatWeights?: true;
}

/** NVIDIA Model Optimizer's names for int4, with the options that each stands for. */
const ALIASES = {
  int4_rtn: { algorithm: 'rtn', floatWeights: true },
  int4_rtn_dq: { algorithm: 'rtn' },
  int4_rtn_trt: { algorithm: 'rtn', floatWeights: true, target: 'tensorrt' },
  int4_rtn_trt_dq: { algorithm: 'rtn', target: 'tensorrt' },
  int4_awq_clip: { algorithm: 'awq-clip' },
  int4_awq_clip_trt: { algorithm: 'awq-clip', target: 'tensorrt' },
  int4_awq_lite: { algorithm: 'awq-lite' },
  int4_awq: { algorithm: 'awq-lite' },
} satisfies Record<string, Alias>;

function isAlias(mode: string): mode is keyof typeof ALIASES {
  return Object.hasOwn(ALIASES, mode);
}

export function aliasOf(mode = ''): Alias | undefined {
  return isAlias(mode) ? ALIASES[mode] : undefined;
}

export const ALIAS_NAMES = Object.keys(ALIASES).filter(isAlias);

/** Modes that quantize weights in blocks. */
export const BLOCKED_MODES = ['int4', 'nvfp4', ...ALIAS_NAMES] as const;

const BLOCKED = { key: 'mode', values: [...BLOCKED_MODES] };
const INTEGER = { key: 'mode', values: ['int4', ...ALIAS_NAMES] };
const group = 'Blocks';

export const blockedOptions = {
  algorithm: option(z.enum(ALGORITHMS).optional(), {
    label: 'Algorithm',
    help: 'How weights are rounded to their blocks.',
    automatic: 'gptq with sample data, else rtn',
    choiceHelp: {
      rtn: 'Round to nearest. Needs no data.',
      'awq-lite': 'First enlarge the weights of busy input channels.',
      'awq-clip': "Clip each block as far as helps the layer's output.",
      gptq: 'Let later weights make up for the rounding of earlier ones.',
    },
    group,
    appliesWhen: BLOCKED,
  }),
  blockSize: option(z.int().optional(), {
    label: 'Block size',
    help: 'How many weights share a scale: 16, 32, 64, 128 or 256. TensorRT takes 64 and 128.',
    automatic: '128; always 16 for nvfp4',
    group,
    appliesWhen: BLOCKED,
  }),
  bits: option(z.int().optional(), {
    label: 'Bits',
    help: 'The bits of each weight: 4 or 8.',
    automatic: '4',
    group,
    appliesWhen: INTEGER,
  }),
  headBits: option(z.int().optional(), {
    label: 'Head bits',
    help: 'The bits of the output head, which scores the vocabulary: 4 or 8.',
    automatic: '8',
    group,
    appliesWhen: BLOCKED,
  }),
  embeddingBits: option(z.int().optional(), {
    label: 'Embedding bits',
    help: 'The bits of embedding tables: 4 or 8.',
    automatic: '8',
    group,
    appliesWhen: BLOCKED,
  }),
  clipSearch: option(z.boolean().default(true), {
    label: 'Clip search',
    help: "Try scales that cover only part of a block's range, and keep the one with the least error.",
    helpWhenOff: 'Give each block the scale that covers its whole range.',
    group,
    appliesWhen: BLOCKED,
  }),
  columnMajor: option(z.boolean().default(false), {
    label: 'Column-major',
    help: 'Store weights as [N, K] behind a Transpose, which TensorRT-RTX loads faster.',
    group,
    appliesWhen: BLOCKED,
  }),
};
