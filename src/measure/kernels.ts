import { isDequantize } from '../ops/quantized';
import type { Model } from '../ir/model';
import { readModel } from '../onnx/read-model';
import type { Runtime } from '../runtime/runtime';
import { RuntimeError } from '../runtime/session';

/** In bytes. The optimized graph is saved as one file, and looking at it takes one more load. */
export const LARGEST_INSPECTED = 1e9;
export const NOT_INSPECTED =
  'Which layers got integer kernels was not checked: ONNX Runtime could not save its graph, as on a full disk.';

/**
 * The names of nodes that still compute in float on dequantized inputs once the CPU provider has optimized the model.
 * A fused node keeps its name but no longer reads from a DequantizeLinear. Undefined where NOT_INSPECTED says.
 */
export async function unfusedNodes(source: string | Model, runtime: Runtime): Promise<Set<string> | undefined> {
  const saveOptimizedTo = runtime.scratch.file('optimized.onnx');
  try {
    await runtime.withSession(source, { optimization: 'extended', saveOptimizedTo }, () => Promise.resolve());
    // Its weights may be named relative to the original's folder, and are not needed.
    const nodes = [...readModel(saveOptimizedTo, { tolerant: true }).model.graph.allNodes()];
    return new Set(
      nodes
        .filter((node) => node.inputs.some((input) => isDequantize(input?.producer)) && node.outputs.length > 0)
        .map(({ name }) => name),
    );
  } catch (error) {
    if (error instanceof RuntimeError) return undefined;
    throw error;
  } finally {
    runtime.scratch.remove(saveOptimizedTo);
  }
}
