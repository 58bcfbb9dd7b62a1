/** Samples that the program which started a job gives it, one at a time. */

/** The options that a program may give as a function. */
export const SUPPLIED_OPTIONS = ['data', 'testData'] as const;

/** What stands for the function in a job's options. */
export function suppliedLocation(option: string): string {
  return `<${option} function>`;
}

export function isSupplied(location: string): boolean {
  return SUPPLIED_OPTIONS.some((option) => suppliedLocation(option) === location);
}

/** `content` is the elements' bytes in base64, or the strings. */
export type SuppliedSample = Record<string, { type: string; dims: readonly number[]; content: string | string[] }>;

/** One walk through the samples of one location. Several may be under way at once. */
export interface SuppliedPass {
  location: string;
  pass: number;
}

export interface Supplier {
  count(request: { location: string }): Promise<number>;
  /** The indices of a pass ascend. */
  sample(request: SuppliedPass & { index: number }): Promise<SuppliedSample>;
  end(request: SuppliedPass): Promise<void>;
}
