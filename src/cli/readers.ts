/** Commands that only read a model's structure, and need no job process. */
import type { JobResult } from '../protocol/jobs';

export const READER_NAMES = ['inspect', 'check'] as const;
export type ReaderName = (typeof READER_NAMES)[number];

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
