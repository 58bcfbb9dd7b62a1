export const ALGORITHMS = ['rtn', 'awq-lite', 'awq-clip', 'gptq'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

export type Bits = 4 | 8;

/** How weights are to be quantized in blocks, with every default filled in. */
export interface BlockedSettings {
  /** What 4 bits mean for a layer. Tables, and everything at 8 bits, are integers either way. */
  family: 'int4' | 'nvfp4';
  target: 'cpu' | 'tensorrt';
  /** `qdq` keeps the weights in float, behind a QuantizeLinear. */
  form: 'dq' | 'qdq' | 'operator';
  columnMajor: boolean;
  algorithm: Algorithm;
  /** Off, each block's scale covers its whole range. */
  clipSearch: boolean;
  /** Of integer blocks. */
  blockSize: number;
  symmetric: boolean;
  bits: Bits;
  /** Absent unless the user asked, so that a wish for one use of a tied weight can overrule the other's default. */
  headBits?: Bits;
  embeddingBits?: Bits;
}
