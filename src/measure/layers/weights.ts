/** The weight that a node computes with, as real numbers, however it is stored. */
import type { TypedModel } from '../../analysis/diff/structure';
import { quantizationOf, quantizationsAt } from '../../analysis/quantization/parameters';
import { weightUnder } from '../../analysis/weights/weight';
import { constantOf } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { elementCount, Tensor } from '../../ir/tensor';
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
  if (quantized) {
    const real = weightUnder(quantized, types)?.scaling?.dequantized;
    const count = real ? elementCount(real.dims) : Infinity;
    return real && count <= MOST_ELEMENTS ? Tensor.of('float', real.dims, real.read(0, count)) : undefined;
  }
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
