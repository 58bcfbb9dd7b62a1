/** Commands that only read a model's structure, and need no job process. */
const NAMES = ['inspect', 'check'] as const;
export type ReaderName = (typeof NAMES)[number];

export function isReader(command: string | undefined): boolean {
  return NAMES.some((name) => name === command);
}
