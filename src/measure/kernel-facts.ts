/** What a user must know about a result besides its fidelity: where it can run, and whether it can be fast. */
import { multiplyAdds } from '../analysis/cost';
import { inferTypes } from '../analysis/inference/infer-types';
import { isQuantized } from '../analysis/quantization/parameters';
import { isFloat } from '../ir/element-type';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { isExtension } from '../ops/extensions';
import { isDequantize, quantizedOperator } from '../ops/quantized';

/** These names are public. */
export interface KernelFacts {
  /** For a quantized result: the share of its multiply-adds that are done on integers. */
  integerShare?: number;
  /** Operators that only ONNX Runtime has, and that the original did without. */
  runtimeOnlyOperators?: string[];
}

/** At this level MatMulNBits rounds its input to int8. */
const INTEGER_ACCURACY = 4;

export function runtimeOperators(model: Model): Set<string> {
  const nodes = model.allGraphs().flatMap((graph) => graph.nodeList());
  return new Set(
    nodes.filter((node) => node.domain.startsWith('com.microsoft') && !isExtension(node)).map(({ op }) => op),
  );
}

/** `former` are the original's `runtimeOperators`, and `unfused` the nodes that the runtime was seen to leave in float. */
export function kernelFacts(
  result: Model,
  former: ReadonlySet<string>,
  inputShapes: Record<string, readonly number[]> | undefined,
  unfused: readonly string[] = [],
): KernelFacts {
  const added = [...runtimeOperators(result)].filter((op) => !former.has(op)).sort();
  return {
    integerShare: inputShapes && isQuantized(result) ? integerShare(result, inputShapes, new Set(unfused)) : undefined,
    runtimeOnlyOperators: added.length > 0 ? added : undefined,
  };
}

/** Undefined where the work of most layers is not known. */
function integerShare(
  model: Model,
  shapes: Record<string, readonly number[]>,
  unfused: ReadonlySet<string>,
): number | undefined {
  const types = inferTypes(model, { inputShapes: new Map(Object.entries(shapes)) });
  const isInteger = (node: Node): boolean => {
    const kind = quantizedOperator(node)?.kind;
    if (kind) return kind !== 'weight-only' || node.int('accuracy_level') === INTEGER_ACCURACY;
    const operands = node.inputs.slice(0, 2).map((input) => input?.producer);
    return (
      !unfused.has(node.name) &&
      operands.every((source) => isDequantize(source) && !isFloat(types.element(source?.inputs[0])))
    );
  };
  const layers = [...model.graph.allNodes()]
    .map((node) => ({ node, work: multiplyAdds(node, types) }))
    .filter(({ work }) => work !== 0);
  const workOf = (some: typeof layers): number => some.reduce((sum, { work = 0 }) => sum + work, 0);
  const unknown = layers.filter(({ work }) => work === undefined);
  if (!layers.some(({ node }) => isInteger(node))) return 0;
  if (unknown.length > layers.length / 10) return undefined;
  return workOf(layers.filter(({ node }) => isInteger(node))) / workOf(layers);
}
