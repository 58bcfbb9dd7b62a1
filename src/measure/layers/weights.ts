/** The weight that a node computes with, as real numbers, however it is stored. */
import type { TypedModel } from '../../analysis/diff/structure';
import { parameterValues } from '../../analysis/quantization/parameter-values';
import { quantizationOf, quantizationsAt, type Quantization } from '../../analysis/quantization/parameters';
import { channelsOf } from '../../ir/channels';
import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Value } from '../../ir/value';
import { weightSlotOf } from '../../ops/operators';
import { evaluateNodes } from '../../runtime/evaluate';
import type { Runtime } from '../../runtime/runtime';

/** A larger one would take over a gigabyte to compare. */
const MOST_ELEMENTS = 1 << 26;
/** A stored weight reaches its layer through a few nodes at most. */
const MOST_STEPS = 8;

/** With its output channels before its input channels. Undefined where the node has none, or it cannot be read. */
export async function weightOf(node: Node, typed: TypedModel, runtime: Runtime): Promise<Tensor | undefined> {
  const weight = await storedWeight(node, typed, runtime);
  const [rank, axis] = [weight?.dims.length ?? 0, weightSlotOf(node)?.outputAxis];
  if (!weight || rank < 2 || (axis !== -1 && axis !== rank - 1)) return weight;
  return transposed(weight, [...Array(rank - 2).keys(), rank - 1, rank - 2]);
}

async function storedWeight(node: Node, { model, types }: TypedModel, runtime: Runtime): Promise<Tensor | undefined> {
  const table = node.is('Gather') ? quantizationOf(node.input(), types) : undefined;
  const operands = table ? [table] : quantizationsAt(node, types);
  const quantized = operands.find(({ role, data }) => role !== 'output' && constantOf(data));
  if (quantized) return dequantize(quantized);
  if (operands.length > 0) return undefined;
  for (const input of node.inputs) {
    const shape = types.shape(input);
    const size = shape?.reduce((count: number, dim) => count * Number(dim), 1) ?? 0;
    if (!input || !isFloat(types.element(input)) || !(size > 1 && size <= MOST_ELEMENTS)) continue;
    const stored = constantOf(input);
    if (stored) return stored;
    const nodes = constantNodesBehind(input);
    if (nodes) return (await evaluateNodes(model, nodes, [input], runtime))[0];
  }
  return undefined;
}

function constantNodesBehind(value: Value): Node[] | undefined {
  const nodes = new Set<Node>();
  const pending = [value];
  for (const { producer, tensor } of pending) {
    if (tensor) continue;
    if (!producer || producer.subgraphs.length > 0 || nodes.size > MOST_STEPS) return undefined;
    nodes.add(producer);
    pending.push(...producer.inputs.filter((input) => input !== undefined));
  }
  return [...nodes].reverse();
}

function dequantize(quantization: Quantization): Tensor | undefined {
  const { data, type, node, axis, blockSize, unpackedSize } = quantization;
  const stored = constantOf(data);
  const { scales, zeroPoints } = parameterValues(quantization);
  if (!stored || !type || !scales || !zeroPoints || (unpackedSize ?? stored.size) > MOST_ELEMENTS) return undefined;
  const real = (level: number, at: number): number =>
    (level - zeroPoints[at % zeroPoints.length]!) * scales[at % scales.length]!;
  if (!blockSize) {
    const { run } = channelsOf(stored.dims, axis);
    const values = stored.floats().map((level, index) => real(level, Math.floor(index / run)));
    return Tensor.of('float', stored.dims, values);
  }
  // Blocks run along the rows, each of which is padded to a whole number of them.
  if (axis !== 1) return undefined;
  const rows = stored.dims[0]!;
  const padded = (stored.byteLength * 8) / elementFacts(type).bits / rows;
  const [columns, blocks] = [node?.int('K') ?? padded, Math.ceil(padded / blockSize)];
  const levels = new Tensor(type, [rows, padded], stored.data).values();
  const values = new Float32Array(rows * columns).map((_, index) => {
    const [row, column] = [Math.floor(index / columns), index % columns];
    return real(levels[row * padded + column]!, row * blocks + Math.floor(column / blockSize));
  });
  return Tensor.of('float', [rows, columns], values);
}
