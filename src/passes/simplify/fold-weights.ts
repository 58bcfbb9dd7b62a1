import { constantValues, expressionOf } from '../../analysis/constants';
import { staticDims } from '../../analysis/inference/fact';
import { freezeOutput, removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { elementCount, type Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';
import { operatorOf } from '../../ops/operators';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { RuntimeUnavailableError } from '../../runtime/binding';
import type { Context } from '../../runtime/context';
import { evaluateNodes } from '../../runtime/evaluate';
import { RuntimeError } from '../../runtime/session';
import { lazyTypes } from '../lazy-types';
import type { Pass } from '../pass';
import { isHalf, widenedTensor } from '../precision/widen';

/** A weight of this many elements may always be stored. */
const FREE_ELEMENTS = 4096;

/**
 * Works out the weights that are constant expressions, such as weight norm. `foldConstants` goes node by node and stops
 * at a step that grows. Here only the end counts, and at the byte for each element that it will take once quantized.
 */
export const foldWeights: Pass = {
  id: 'fold-weights',
  summary: 'Computed weights stored',
  async run(model, context) {
    let count = foldWideningCasts(model);
    const [constants, types] = [constantValues(model), lazyTypes(model)];
    const weights = new Set([...model.graph.allNodes()].flatMap((node) => weightsOf(node, constants)));
    // Where a layer reads a source as it is, that is stored anyway, and folding would store it again.
    const storedAnyway = new Set([...weights].filter(({ tensor }) => tensor));
    for (const weight of weights) {
      const { producer } = weight;
      if (!producer || weight.isOutput) continue;
      const { nodes, sources } = expressionOf(weight);
      if (nodes.some((node) => isQuantize(node) || isDequantize(node))) continue;
      const freed = sources.filter((source) => !storedAnyway.has(source));
      const most = freed.reduce((bytes, { tensor }) => bytes + (tensor?.byteLength ?? 0), FREE_ELEMENTS);
      if (elementCount(staticDims(types.shape(weight)) ?? []) > most) continue;
      const tensor = await evaluated(model, nodes, weight, context);
      if (!tensor || tensor.size > most) continue;
      freezeOutput(producer, producer.outputs.indexOf(weight), context.runtime.scratch.keep(tensor));
      removeIfUnused(producer);
      count++;
    }
    return count;
  },
};

/** The constants that a layer or a Q takes as weights. A Transpose is looked through, since tied weights keep theirs. */
function weightsOf(node: Node, constants: ReadonlySet<Value>): Value[] {
  const { quantizable, kind, weights } = operatorOf(node);
  const isConstant = (index: number): boolean => constants.has(node.inputs[index] ?? node.output());
  if (node.outputs.some((output) => output && constants.has(output)) && !isQuantize(node)) return [];
  // An entry may need the tensor to tell a weight, so the operands that could be one count too.
  const operands = isQuantize(node) || kind === 'embedding' ? [0] : quantizable && kind === 'product' ? [0, 1] : [];
  const slots = quantizable ? (weights?.(node, isConstant).map(({ index }) => index) ?? []) : [];
  return [...operands, ...slots].filter(isConstant).map((index) => {
    const weight = node.input(index);
    return weight.producer?.is('Transpose') ? weight.producer.input() : weight;
  });
}

/** Weights that are stored in half precision and computed with in float32. They stay unread. */
function foldWideningCasts(model: Model): number {
  let count = 0;
  for (const node of model.graph.allNodes()) {
    const stored = node.is('Cast') && elementTypeOf(node.int('to')) === 'float' ? node.input().tensor : undefined;
    if (!stored || !isHalf(stored.type) || node.output().isOutput) continue;
    freezeOutput(node, 0, widenedTensor(stored));
    removeIfUnused(node);
    count++;
  }
  return count;
}

async function evaluated(
  model: Model,
  nodes: Node[],
  weight: Value,
  { runtime }: Context,
): Promise<Tensor | undefined> {
  try {
    return (await evaluateNodes(model, nodes, [weight], runtime))[0];
  } catch (error) {
    if (error instanceof RuntimeError || error instanceof RuntimeUnavailableError) return undefined;
    throw error;
  }
}
