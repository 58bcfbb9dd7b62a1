/**
 * Makes a model's random numbers a fixed function of their position. Two versions then draw the same noise in every
 * run, also where one's sound is a little longer, which a seed would not give.
 */
import { constantOf } from '../ir/edit';
import { inferTypes, type Types } from '../analysis/inference/infer-types';
import { Random } from '../data/random';
import { attribute } from '../ir/attribute';
import { Builder, graphOf } from '../ir/builder';
import { cloneModel } from '../ir/clone';
import { elementCode } from '../onnx/codes';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import { isRandom } from '../ops/operators';
import { convertOpset } from '../passes/opset/convert-opset';
import { inlineFunctions } from '../passes/inline-functions';

/** Primes, so that no two rows start at the same place in the table. */
const TABLE = { size: 65_521, rowStep: 7919 };
/** From here on, the operators below take their axes as inputs. */
const OPSET = 13;

type Distribution = 'normal' | 'uniform';

function draws(node: Node): boolean {
  return isRandom(node) && (!node.is('Dropout') || constantOf(node.inputs[2])?.numbers()[0] === 1);
}

export function drawsRandomNumbers(model: Model): boolean {
  return model.allGraphs().some((graph) => graph.nodeList().some(draws));
}

/** The model itself, if it draws none. */
export function withSteadyNoise(source: Model): Model {
  if (!drawsRandomNumbers(source)) return source;
  const model = cloneModel(source);
  if (model.functions.length > 0) inlineFunctions(model);
  if (model.opset < OPSET) convertOpset(model, OPSET);
  // Before IR 4, constants would have to be listed as inputs.
  model.irVersion = Math.max(model.irVersion, 4);
  const types = inferTypes(model);
  for (const node of [...model.graph.allNodes()].filter(draws)) {
    new NoiseWriter(Builder.before(model, node, 'noise')).replace(node, types);
    graphOf(node).remove(node);
  }
  return model;
}

class NoiseWriter {
  constructor(private readonly builder: Builder) {}

  replace(node: Node, types: Types): void {
    const results = this.resultsOf(node);
    for (const [at, output] of node.outputs.entries()) {
      if (!output) continue;
      const to = attribute.int(elementCode(types.element(output) ?? 'float'));
      this.builder.op('Cast', [results[at]], { to }, output);
    }
  }

  private resultsOf(node: Node): Value[] {
    const { builder } = this;
    const [given] = node.inputs;
    const shape = given ? builder.op('Shape', [given]) : this.integers(...(node.ints('shape') ?? []));
    if (node.op.startsWith('RandomNormal'))
      return [this.noise(shape, 'normal', (value) => (node.float('mean') ?? 0) + value * (node.float('scale') ?? 1))];
    if (node.op.startsWith('RandomUniform')) {
      const [low, high] = [node.float('low') ?? 0, node.float('high') ?? 1];
      return [this.noise(shape, 'uniform', (value) => low + value * (high - low))];
    }
    const input = this.float(node.input());
    if (node.is('Bernoulli')) return [builder.op('Less', [this.noise(shape, 'uniform'), input])];
    if (node.is('Multinomial')) {
      // The largest of the logits plus Gumbel noise is a draw from their distribution.
      const rows = builder.op('Unsqueeze', [input, this.integers(1)]);
      const each = builder.op('Mul', [builder.op('Shape', [rows]), this.integers(1, node.int('sample_size') ?? 1, 1)]);
      const scores = builder.op('Add', [rows, this.noise(each, 'uniform', (value) => -Math.log(-Math.log(value)))]);
      return [builder.op('ArgMax', [scores], { axis: attribute.int(2), keepdims: attribute.int(0) })];
    }
    const ratio = node.inputs[1] ? this.float(node.input(1)) : this.scalar('float', 0.5);
    const kept = builder.op('Less', [ratio, this.noise(shape, 'uniform')]);
    const scale = builder.op('Div', [this.float(kept), builder.op('Sub', [this.scalar('float', 1), ratio])]);
    return [builder.op('Mul', [input, scale]), kept];
  }

  /** Each row reads on from its own place in a table, so it starts alike however long the last axis is. */
  private noise(shape: Value, distribution: Distribution, convert = (value: number): number => value): Value {
    const { builder } = this;
    const random = new Random(1);
    const uniform = (): number => Math.max(random.uniform(), 1e-9);
    const normal = (): number => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    const table = new Float32Array(TABLE.size).map(() => convert(distribution === 'normal' ? normal() : uniform()));

    // With two more axes in front, a scalar has rows and columns too.
    const axes = builder.op('Concat', [this.integers(1, 1), shape], { axis: attribute.int(0) });
    const leading = builder.op('Slice', [axes, this.integers(0), this.integers(-1)]);
    const upTo = (end: Value): Value => builder.op('Range', [this.scalar('int64', 0), end, this.scalar('int64', 1)]);
    const rows = upTo(builder.op('ReduceProd', [leading], { keepdims: attribute.int(0) }));
    const columns = upTo(builder.op('Gather', [axes, this.scalar('int64', -1)]));
    const starts = builder.op('Unsqueeze', [
      builder.op('Mul', [rows, this.scalar('int64', TABLE.rowStep)]),
      this.integers(1),
    ]);
    const places = builder.op('Mod', [builder.op('Add', [starts, columns]), this.scalar('int64', TABLE.size)]);
    const values = builder.op('Gather', [builder.constant('table', Tensor.of('float', [TABLE.size], table)), places]);
    return builder.op('Reshape', [values, shape]);
  }

  private float(value: Value): Value {
    return this.builder.op('Cast', [value], { to: attribute.int(elementCode('float')) });
  }

  private integers(...values: number[]): Value {
    return this.builder.constant('integers', Tensor.vector('int64', values));
  }

  private scalar(type: 'float' | 'int64', value: number): Value {
    return this.builder.constant('number', Tensor.of(type, [], [value]));
  }
}
