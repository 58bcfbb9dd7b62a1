import { staticDims } from '../../analysis/inference/fact';
import type { Types } from '../../analysis/inference/infer-types';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { freezeOutput, removeIfUnused } from '../../ir/edit';
import { byteLengthOf, elementFacts, isInteger } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { elementCount, Tensor } from '../../ir/tensor';
import { transposed } from '../../ir/transpose';
import type { Value } from '../../ir/value';
import { isRepeatable, operatorOf } from '../../ops/operators';
import { RuntimeUnavailableError } from '../../runtime/binding';
import type { Context } from '../../runtime/context';
import { evaluateNodes } from '../../runtime/evaluate';
import { crossesSession, RuntimeError } from '../../runtime/session';
import { lazyTypes } from '../lazy-types';
import type { Pass } from '../pass';

/** Folding may always produce this much. Beyond it, the result must not be larger than what it replaces. */
const FREE_BYTES = 4096;
/** How much is handed to the runtime at once. */
const BATCH_BYTES = 64 << 20;

/** Computes ahead of time whatever does not depend on the model's inputs, or only on their known sizes. */
export const foldConstants: Pass = {
  id: 'fold-constants',
  summary: 'Constant expressions folded',
  async run(model, context) {
    const types = lazyTypes(model);
    const batch = new Set<Node>();
    let [count, batchBytes] = [0, 0];
    const flush = async (): Promise<void> => {
      count += await foldByRuntime(model, [...batch], context);
      batch.clear();
      batchBytes = 0;
    };
    const listed = new Set(model.graph.inputs);
    const isConstant = (value: Value | undefined): boolean =>
      !value || (value.producer ? batch.has(value.producer) : Boolean(value.tensor && !listed.has(value)));

    for (const node of model.graph.allNodes()) {
      if (node.domain || node.outputs.some((output) => output?.isOutput)) continue;
      const known = knownIntegers(node, types);
      const foldable = !known && node.inputs.every(isConstant) && paysToFold(node, types);
      const direct = known ?? (foldable ? rearranged(node, types) : undefined);
      if (direct) {
        freezeOutput(node, 0, direct);
        removeIfUnused(node);
        count++;
      } else if (
        foldable &&
        [...node.inputs, ...node.outputs].every((value) => !value || crossesSession(types.element(value)))
      ) {
        batch.add(node);
        batchBytes += totalBytes(node.outputs, types);
        if (batchBytes > BATCH_BYTES) await flush();
      }
    }
    await flush();
    return count;
  },
};

/** Shape arithmetic that inference has already worked out. */
function knownIntegers(node: Node, types: Types): Tensor | undefined {
  const output = node.outputs.length === 1 ? node.outputs[0] : undefined;
  const [element, dims, content] = [types.element(output), staticDims(types.shape(output)), types.content(output)];
  if (!element || !isInteger(element) || !dims || !content?.every((item): item is number => Number.isSafeInteger(item)))
    return undefined;
  return content.length === elementCount(dims) ? Tensor.of(element, dims, content) : undefined;
}

function paysToFold(node: Node, types: Types): boolean {
  if (node.is('Constant') || !isRepeatable(node)) return false;
  // These say how a weight is stored, and folding them would undo it.
  if (isQuantize(node) || isDequantize(node)) return false;
  const made = totalBytes(node.outputs, types);
  // A weight with other readers stays, so folding would store it twice; pieces cut from it are another matter.
  const replaced = node.is('Slice', 'Gather') ? node.inputs : node.inputs.filter((input) => input?.soleUser === node);
  const from = types.element(node.inputs[0]) ?? 'undefined';
  const widens = node.is('Cast') && isInteger(from) && elementFacts(from).bits <= 16;
  return made <= totalBytes([...new Set(replaced)], types) + (widens ? 0 : FREE_BYTES) && made < Infinity;
}

/** Moving elements about needs no runtime, and leaves large weights unread. */
function rearranged(node: Node, types: Types): Tensor | undefined {
  const [source, dims] = [node.inputs[0]?.tensor, staticDims(types.shape(node.outputs[0]))];
  if (!source || !dims || source.type === 'string') return undefined;
  if (node.is('Transpose'))
    return transposed(source, node.ints('perm') ?? dims.map((_, axis) => dims.length - 1 - axis));
  const { moves } = operatorOf(node);
  return (moves === 'copy' || moves === 'reshape') && elementCount(dims) === source.size
    ? source.reshaped(dims)
    : undefined;
}

async function foldByRuntime(model: Model, candidates: Node[], context: Context): Promise<number> {
  // A node whose producer could not be folded is no longer constant.
  const nodes = new Set<Node>();
  for (const node of candidates) {
    if (node.graph && node.inputs.every((input) => !input?.producer || nodes.has(input.producer))) nodes.add(node);
  }
  const wanted = [...nodes]
    .flatMap(({ outputs }) => outputs)
    .filter((value): value is Value => Boolean(value?.users.some((user) => !nodes.has(user))));
  if (wanted.length === 0) return 0;
  try {
    const results = await evaluateNodes(model, [...nodes], wanted, context.runtime);
    for (const [at, value] of wanted.entries()) {
      const { producer } = value;
      if (producer) freezeOutput(producer, producer.outputs.indexOf(value), context.runtime.scratch.keep(results[at]!));
    }
    for (const node of nodes) removeIfUnused(node);
    return nodes.size;
  } catch (error) {
    if (error instanceof RuntimeUnavailableError) {
      context.warn('Some constant expressions were left as they are, because ONNX Runtime is not available here.');
      return 0;
    }
    if (!(error instanceof RuntimeError)) throw error;
    if (nodes.size === 1) return 0;
    // One node without a kernel must not hold back the others.
    const half = nodes.size >> 1;
    return (
      (await foldByRuntime(model, [...nodes].slice(0, half), context)) +
      (await foldByRuntime(model, [...nodes].slice(half), context))
    );
  }
}

/** Infinite where a size is not known. */
function totalBytes(values: readonly (Value | undefined)[], types: Types): number {
  let total = 0;
  for (const value of values) {
    if (!value) continue;
    const [element, dims] = [types.element(value), staticDims(types.shape(value))];
    total += element && dims ? byteLengthOf(element, elementCount(dims)) : Infinity;
  }
  return total;
}
