/** The layers with weights that all families are made of. Each takes its tensors by the name of its scope. */
import { attribute } from '../../ir/attribute';
import { rowSpans, rowsOf } from '../../ir/rows';
import type { Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Value } from '../../ir/value';
import type { Adapter } from '../adapters/peft';
import type { Weights } from '../checkpoint/weights';
import type { Architecture } from './architecture';
import type { Scope } from './scope';

export interface BlockOptions {
  /** Matrices stay as the checkpoint has them, behind a Transpose, and so can be read a piece at a time. */
  asStored?: boolean;
  /** The head is computed in parts with at most this many bytes of weights, so that it need not be loaded at once. */
  headPartBytes?: number;
  /** Its layers get a branch beside their own product. */
  adapter?: Adapter;
}

const HEAD = 'lm_head';

export class Blocks {
  constructor(
    private readonly architecture: Architecture,
    private readonly weights: Weights,
    private readonly options: BlockOptions,
  ) {}

  /** A tied table may be stored under the head's name alone. */
  table(scope: Scope, rows: number): Value {
    const { hiddenSize, isTied, modules } = this.architecture;
    const aliases = isTied && scope.module.endsWith(modules.tokens) ? [`${HEAD}.weight`] : [];
    return scope.stored('weight', this.take(scope, 'weight', [rows, hiddenSize], aliases));
  }

  linear(scope: Scope, input: Value, [inputs, outputs]: [number, number], hasBias: boolean): Value {
    const { hasInputsFirst } = this.architecture;
    const stored = this.take(scope, 'weight', hasInputsFirst ? [inputs, outputs] : [outputs, inputs]);
    const product = scope.op('MatMul', [
      input,
      hasInputsFirst ? scope.stored('weight', stored) : this.turned(scope, stored),
    ]);
    const own = hasBias ? scope.op('Add', [product, this.vector(scope, 'bias', outputs)]) : product;
    return this.adapted(scope, input, own, [inputs, outputs]);
  }

  head(root: Scope, input: Value, table: Value): Value {
    const { vocabularySize, hiddenSize, isTied } = this.architecture;
    const scope = root.within(HEAD);
    const weight = isTied ? table.tensor! : this.take(scope, 'weight', [vocabularySize, hiddenSize]);
    const spans = rowSpans(weight, this.options.headPartBytes ?? Infinity);
    const times = (matrix: Value): Value => scope.op('MatMul', [input, matrix]);
    const part = (span: [number, number]): Value => times(this.turned(scope, rowsOf(weight, ...span)));
    const logits =
      spans.length > 1
        ? scope.concat(spans.map(part), -1)
        : times(isTied ? scope.transpose(table, [1, 0]) : this.turned(scope, weight));
    return this.adapted(scope, input, logits, [hiddenSize, vocabularySize]);
  }

  /** RMS norm is spelt out, which any runtime takes and ONNX Runtime fuses. Its own operator needs opset 23. */
  norm(scope: Scope, input: Value, size: number): Value {
    const { kind, epsilon } = this.architecture.norm;
    const weight = this.vector(scope, 'weight', size);
    if (kind === 'layer')
      return scope.op('LayerNormalization', [input, weight, this.vector(scope, 'bias', size)], {
        epsilon: attribute.float(epsilon),
      });
    const meanSquare = scope.op('ReduceMean', [scope.op('Pow', [input, scope.float('two', 2)]), [-1]]);
    const root = scope.op('Sqrt', [scope.op('Add', [meanSquare, scope.float('epsilon', epsilon)])]);
    return scope.op('Mul', [scope.op('Div', [input, root]), weight]);
  }

  activate(scope: Scope, input: Value): Value {
    switch (this.architecture.activation) {
      case 'silu':
        return scope.op('Mul', [input, scope.op('Sigmoid', [input])]);
      case 'relu':
        return scope.op('Relu', [input]);
      case 'gelu':
        return scope.op('Gelu', [input]);
      case 'gelu-tanh':
        return scope.op('Gelu', [input], { approximate: attribute.string('tanh') });
    }
  }

  private adapted(scope: Scope, input: Value, result: Value, sizes: [number, number]): Value {
    const layer = this.options.adapter?.take(scope.module, sizes);
    if (!layer) return result;
    const through = (value: Value, name: string, matrix: Tensor): Value => {
      // As PEFT calls them, which leaves the shorter names to the inputs that extraction makes.
      const own = scope.within(name).within('default');
      return own.op('MatMul', [value, own.stored('weight', transposed(matrix, [1, 0]))]);
    };
    return scope.op('Add', [result, through(through(input, 'lora_A', layer.down), 'lora_B', layer.up)]);
  }

  private turned(scope: Scope, matrix: Tensor): Value {
    return this.options.asStored
      ? scope.transpose(scope.stored('weight', matrix), [1, 0])
      : scope.stored('weight', transposed(matrix, [1, 0]));
  }

  private vector(scope: Scope, name: string, size: number): Value {
    return scope.stored(name, this.take(scope, name, [size]));
  }

  private take(scope: Scope, name: string, dims: readonly number[], aliases: readonly string[] = []): Tensor {
    const full = scope.within(name).module;
    return this.weights.take([full, full.replace(`${this.architecture.modules.root}.`, ''), ...aliases], dims);
  }
}
