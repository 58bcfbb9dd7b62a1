/** Writes the float32 graph of a decoder. No weight is read until the model is written or quantized. */
import { Graph } from '../../ir/graph';
import { Model } from '../../ir/model';
import { Value } from '../../ir/value';
import { tensorType, type Shape } from '../../ir/value-type';
import { lowestIrVersion } from '../../onnx/ir-version';
import type { Weights } from '../checkpoint/weights';
import type { Architecture } from './architecture';
import type { Attention } from './attention';
import { Blocks, type BlockOptions } from './blocks';
import { fitsFusedAttention, fusedAttention } from './fused-attention';
import { plainAttention } from './plain-attention';
import { lengthsOf } from './positions';
import { Scope } from './scope';

/** The first with 4-bit types, and the one that ONNX Runtime GenAI writes. */
const OPSET = 21;
const CACHED = ['key', 'value'];

export interface DecoderOptions extends BlockOptions {
  /** Standard operators only, also where the runtime's fused attention would fit. */
  isPlain?: boolean;
}

export function writeDecoder(architecture: Architecture, weights: Weights, options: DecoderOptions = {}): Model {
  const { vocabularySize, hiddenSize, contextLength, keyValueHeads, headSize, modules } = architecture;
  const model = new Model(new Graph(architecture.family));
  model.setOpset('', OPSET);
  model.producerName = 'QuantLoupe';
  const [inputs, outputs]: [Value[], Value[]] = [[], []];
  const input = (name: string, ...type: Parameters<typeof tensorType>): Value => {
    inputs.push(new Value(name, tensorType(...type)));
    return inputs.at(-1)!;
  };
  const asOutput = (value: Value, name: string, shape: Shape): Value =>
    Object.assign(value, { name, type: tensorType('float', shape) });
  const perToken = ['batch_size', 'sequence_length'];
  const cacheShape = (length: string): Shape => ['batch_size', keyValueHeads, length, headSize];

  const top = new Scope(model);
  const root = top.within(modules.root);
  const blocks = new Blocks(architecture, weights, options);
  const ids = input('input_ids', 'int64', perToken);
  const mask = input('attention_mask', 'int64', ['batch_size', 'total_sequence_length']);
  const tokens = root.within(modules.tokens);
  const table = blocks.table(tokens, vocabularySize);
  let hidden = tokens.op('Gather', [table, ids]);
  if (modules.positions) {
    const scope = root.within(modules.positions);
    const rows = scope.op('Gather', [blocks.table(scope, contextLength), input('position_ids', 'int64', perToken)]);
    hidden = root.op('Add', [hidden, rows]);
  }

  const isFused = !options.isPlain && fitsFusedAttention(architecture);
  const attention = (isFused ? fusedAttention : plainAttention)(root, architecture, lengthsOf(root, ids, mask));
  const layers = new Layers(architecture, blocks, attention, root.within(modules.layers));
  hidden = attention.arrange(hidden);
  for (let layer = 0; layer < architecture.layers; layer++) {
    const past = CACHED.map((part) =>
      input(`past_key_values.${layer}.${part}`, 'float', cacheShape('past_sequence_length')),
    );
    const { result, present } = layers.write(layer, hidden, past);
    for (const [at, part] of CACHED.entries())
      outputs.push(asOutput(present[at]!, `present.${layer}.${part}`, cacheShape('total_sequence_length')));
    hidden = result;
  }
  const states = blocks.norm(root.within(modules.finalNorm), attention.restore(hidden), hiddenSize);
  const logits = asOutput(blocks.head(top, states, table), 'logits', [...perToken, vocabularySize]);

  model.graph.setInputs(inputs);
  model.graph.setOutputs([logits, ...outputs]);
  model.irVersion = lowestIrVersion(model);
  return model;
}

class Layers {
  constructor(
    private readonly architecture: Architecture,
    private readonly blocks: Blocks,
    private readonly attention: Attention,
    private readonly scope: Scope,
  ) {}

  write(layer: number, input: Value, past: readonly Value[]): { result: Value; present: Value[] } {
    const { blocks, architecture } = this;
    const { hiddenSize, heads, headSize, modules, biases } = architecture;
    const scope = this.scope.within(layer);
    const projected = this.queryKeyValue(scope, blocks.norm(scope.within(modules.attentionNorm), input, hiddenSize));
    const [mixed, ...present] = this.attention.attend(around(scope, modules.attentionOutput), layer, projected, past);
    const sizes: [number, number] = [heads * headSize, hiddenSize];
    const attended = blocks.linear(scope.within(modules.attentionOutput), mixed!, sizes, biases.attentionOutput);
    const middle = scope.op('Add', [input, attended]);
    const transformed = this.mlp(scope, blocks.norm(scope.within(modules.mlpNorm), middle, hiddenSize));
    return { result: scope.op('Add', [middle, transformed]), present };
  }

  private queryKeyValue(scope: Scope, input: Value): Value[] {
    const { heads, keyValueHeads, headSize, modules, biases } = this.architecture;
    const counts = [heads, keyValueHeads, keyValueHeads];
    const sizes = counts.map((count) => count * headSize);
    return this.project(scope, input, modules.queryKeyValue, sizes, biases.queryKeyValue).map((flat, at) => {
      const name = modules.headNorms?.[at];
      if (!name) return flat;
      const own = scope.within(name);
      const byHead = own.op('Reshape', [flat, [0, 0, counts[at]!, headSize]]);
      return own.op('Reshape', [this.blocks.norm(own, byHead, headSize), [0, 0, sizes[at]!]]);
    });
  }

  private mlp(scope: Scope, input: Value): Value {
    const { hiddenSize, intermediateSize: size, modules, biases } = this.architecture;
    const own = around(scope, modules.down);
    const [first, second] = this.project(scope, input, modules.up, modules.isGated ? [size, size] : [size], biases.mlp);
    const active = this.blocks.activate(own, first!);
    const inner = second ? own.op('Mul', [active, second]) : active;
    return this.blocks.linear(scope.within(modules.down), inner, [size, hiddenSize], biases.mlp);
  }

  /** Results of these sizes, from a module for each or from one for all. */
  private project(scope: Scope, input: Value, names: readonly string[], sizes: number[], hasBias: boolean): Value[] {
    const linear = (name: string, size: number): Value =>
      this.blocks.linear(scope.within(name), input, [this.architecture.hiddenSize, size], hasBias);
    if (names.length === sizes.length) return names.map((name, at) => linear(name, sizes[at]!));
    const total = sizes.reduce((sum, size) => sum + size);
    return around(scope, names[0]!).split(linear(names[0]!, total), sizes);
  }
}

/** The module that holds the named one: "mlp" for "mlp.down_proj". */
function around(scope: Scope, name: string): Scope {
  return scope.within(name.slice(0, name.lastIndexOf('.')));
}
