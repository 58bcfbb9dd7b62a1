/** Far above what real models need, and low enough that a damaged or hostile file is refused quickly. */
export const LIMITS = {
  /** Messages inside messages. A subgraph takes three levels, and protobuf's own readers stop at 100. */
  nesting: 200,
  nodes: 2_000_000,
  /** Names and doc strings. */
  textBytes: 256 << 20,
  /** Protobuf's limit for one message, and so for a model without external data. */
  fileBytes: 2 ** 31 - 1,
} as const;
