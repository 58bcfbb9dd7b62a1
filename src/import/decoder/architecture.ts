import type { Rope } from './rope';

export type Activation = 'silu' | 'relu' | 'gelu' | 'gelu-tanh';

/** A decoder in terms of the shared blocks. Each layer normalizes, attends and adds, then does so with its MLP. */
export interface Architecture {
  /** As people call it. */
  family: string;
  /** The `model.type` under which ONNX Runtime GenAI runs it. */
  genaiType: string;
  /** Transformers' usual class for the family's tokenizers. */
  tokenizerClass: string;
  vocabularySize: number;
  hiddenSize: number;
  intermediateSize: number;
  layers: number;
  heads: number;
  keyValueHeads: number;
  headSize: number;
  contextLength: number;
  norm: { kind: 'rms' | 'layer'; epsilon: number };
  activation: Activation;
  /** Without it, positions have an embedding table. */
  rope?: Rope;
  /** The head's weight is the embedding table. */
  isTied: boolean;
  biases: { queryKeyValue: boolean; attentionOutput: boolean; mlp: boolean };
  /** A layer's matrices are stored as [inputs, outputs], and not the other way round. */
  hasInputsFirst?: boolean;
  /** How many tokens a layer attends to, the current one included. Undefined for all. */
  windowOf(layer: number): number | undefined;
  /** What a layer's attention scores are multiplied by. */
  scaleOf(layer: number): number;
  modules: Modules;
}

/** What the checkpoint calls its parts. Those from `attentionNorm` on lie within each layer. */
export interface Modules {
  /** All but the head lie within this one, though some checkpoints leave it out of their names. */
  root: string;
  tokens: string;
  positions?: string;
  layers: string;
  finalNorm: string;
  attentionNorm: string;
  /** One module for each, or one whose outputs are split. */
  queryKeyValue: readonly string[];
  /** Norms over each head of the queries and of the keys. */
  headNorms?: readonly [string, string];
  attentionOutput: string;
  mlpNorm: string;
  /** The gate and then the values, in two modules or in one. An MLP that is not gated has only the values. */
  up: readonly string[];
  isGated: boolean;
  down: string;
}
