import { Builder } from '../ir/builder';
import { scaledRuns } from '../ir/channels';
import { rewireInput } from '../ir/edit';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { elementCount, Tensor } from '../ir/tensor';
import { isPlainLinear, operatorOf, weightSlotOf } from '../ops/operators';

/** How a weight's runs of elements belong to channels. */
interface Layout {
  run: number;
  /** The pattern of channels repeats after this many runs. */
  runs: number;
  /** The side that has one channel for a whole row of runs, and how many runs that is. */
  row: { side: 'inputOf' | 'outputOf'; runs: number };
  inputs: number;
  outputs: number;
  inputOf(run: number): number;
  outputOf(run: number): number;
}

/** A convolution or matrix product with constant float32 weights, seen as y = W·x + b over channels. */
export class LinearLayer {
  private constructor(
    readonly node: Node,
    private readonly layout: Layout,
  ) {}

  static of(node: Node | undefined): LinearLayer | undefined {
    const weight = node?.inputs[1]?.tensor;
    if (!node || weight?.type !== 'float' || weight.size === 0) return undefined;
    const layout = layoutOf(node, weight.dims);
    const bias = node.inputs[2];
    if (!layout || (bias && bias.tensor?.dims.join() !== String(layout.outputs))) return undefined;
    return new LinearLayer(node, layout);
  }

  get inputChannels(): number {
    return this.layout.inputs;
  }

  get outputChannels(): number {
    return this.layout.outputs;
  }

  get weight(): Tensor {
    return this.node.input(1).tensor!;
  }

  /** False when others read the weight too, so that changing it would store a second copy. */
  get ownsWeight(): boolean {
    return this.node.input(1).soleUser === this.node;
  }

  get takesBias(): boolean {
    return operatorOf(this.node).bias !== undefined;
  }

  /** Convolutions have channels on axis 1, products on the last. */
  get channelsLast(): boolean {
    return operatorOf(this.node).kind === 'product';
  }

  /** Whether every output sees a whole window of real inputs, so that a constant input gives a constant output. */
  get isUnpadded(): boolean {
    const { node } = this;
    if (this.channelsLast) return true;
    const pointwise = this.weight.dims.slice(2).every((dim) => dim === 1);
    return (
      node.is('Conv') &&
      !node.ints('pads')?.some(Boolean) &&
      (pointwise || !node.string('auto_pad')?.startsWith('SAME'))
    );
  }

  bias(): Float32Array {
    return this.node.inputs[2]?.tensor?.floats() ?? new Float32Array(this.outputChannels);
  }

  setBias(model: Model, values: ArrayLike<number>): void {
    const tensor = Tensor.vector('float', values);
    const current = this.node.inputs[2];
    if (current?.soleUser === this.node) current.tensor = tensor;
    else rewireInput(this.node, 2, Builder.before(model, this.node).constant('bias', tensor));
  }

  /** Multiplies each output channel, bias included. */
  scaleOutputs(model: Model, factors: ArrayLike<number>): void {
    this.scaleWeight(factors, 'outputOf');
    if (this.node.inputs[2])
      this.setBias(
        model,
        this.bias().map((value, channel) => value * factors[channel]!),
      );
  }

  /** Has the effect of multiplying each input channel. */
  scaleInputs(factors: ArrayLike<number>): void {
    this.scaleWeight(factors, 'inputOf');
  }

  /** Calls `visit` for each run of weights that joins one input channel to one output channel. */
  forEachRun(visit: (input: number, output: number, start: number, end: number) => void): void {
    const { layout } = this;
    for (let run = 0; run < layout.runs; run++)
      visit(layout.inputOf(run), layout.outputOf(run), run * layout.run, (run + 1) * layout.run);
  }

  /** The output, without bias or padding, for an input that is constant in each channel. */
  responseTo(input: ArrayLike<number>, weights = this.weight.floats()): Float64Array {
    const response = new Float64Array(this.outputChannels);
    this.forEachRun((from, to, start, end) => {
      for (let i = start; i < end; i++) response[to]! += weights[i]! * input[from]!;
    });
    return response;
  }

  private scaleWeight(factors: ArrayLike<number>, side: 'inputOf' | 'outputOf'): void {
    const { layout, weight } = this;
    const together = side === layout.row.side ? layout.row.runs : 1;
    // Without groups, the channels of the other side come round with every row.
    const turns =
      side !== layout.row.side && (this.node.int('group') ?? 1) === 1 ? layout.row.runs : layout.runs / together;
    const inTurn = Float32Array.from({ length: turns }, (_, at) => factors[layout[side](at * together)]!);
    this.node.input(1).tensor = scaledRuns(weight, layout.run * together, inTurn);
  }
}

function layoutOf(node: Node, dims: readonly number[]): Layout | undefined {
  const [rows = 0, columns = 0, ...kernel] = dims;
  const fitsRank = operatorOf(node).kind === 'product' ? dims.length === 2 : dims.length > 2;
  const isUnscaled = (node.float('alpha') ?? 1) === 1 && (node.float('beta') ?? 1) === 1;
  if (!isPlainLinear(node) || !fitsRank || !isUnscaled || node.int('transA')) return undefined;
  const groups = node.int('group') ?? 1;
  const rowOf = (run: number): number => Math.floor(run / columns);
  const columnOf = (run: number): number => Math.floor(rowOf(run) / (rows / groups)) * columns + (run % columns);
  const shared = { run: elementCount(kernel), runs: rows * columns };
  return weightSlotOf(node)?.outputAxis === 0
    ? {
        ...shared,
        row: { side: 'outputOf', runs: columns },
        outputs: rows,
        outputOf: rowOf,
        inputs: columns * groups,
        inputOf: columnOf,
      }
    : {
        ...shared,
        row: { side: 'inputOf', runs: columns },
        inputs: rows,
        inputOf: rowOf,
        outputs: columns * groups,
        outputOf: columnOf,
      };
}
