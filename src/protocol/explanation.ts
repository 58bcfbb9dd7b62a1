/** What a hover says about a quantization parameter. All of it is plain text, and names in it are untrusted. */
export interface Explanation {
  /** Such as "Scale of the weight". */
  title: string;
  /** A sentence or two on what it means here. */
  meaning: string;
  /** With the model's own numbers, such as "real = (q − 128) × 0.0235". */
  formula?: string;
  /** Value, type, granularity, real range, step, symmetry and opset, as far as they are known. */
  facts: [label: string, value: string][];
}
