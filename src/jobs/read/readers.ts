/** Commands that only read a model's structure, so that the command line needs no job process for them. */
import type { JobResult } from '../../protocol/jobs';

export const READER_NAMES = ['inspect', 'check'] as const;
export type ReaderName = (typeof READER_NAMES)[number];

export const READER_DESCRIPTIONS: Record<ReaderName, string> = {
  inspect: 'Show opsets, inputs, outputs, operators, sizes and precisions.',
  check: 'Find faults in the structure and the quantization. Exits with 1 on errors.',
};

export const READER_HELP = {
  model: 'The .onnx file to read, or a folder of them.',
  followLinks: "Read data files that are symbolic links to somewhere outside the model's folder.",
  dim: 'Assume a size for an open dimension of the inputs, as in length=128. Repeatable.',
  target: 'Also apply the rules of a target of quantize. Default: the one on record.',
};

export type Reader = (model: string, followLinks: boolean) => JobResult;

export interface ReaderFlags {
  followLinks?: boolean;
  /** Only `check` has it. */
  target?: string;
  /** Only `inspect` has it. */
  dim?: string[];
}

export function isReader(command: string | undefined): boolean {
  return READER_NAMES.some((name) => name === command);
}
