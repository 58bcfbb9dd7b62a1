import { inferTypes } from '../../src/analysis/inference/infer-types';
import { HALF_ROUNDINGS, simulated } from '../../src/measure/simulate/simulate';
import { nodeNamed, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { agreement } from '../support/run';

/** Runs the fp16 or bf16 job on a graph. `sqnr(feeds)` measures the result with forced rounding. */
export async function halved(graph, { job = 'fp16', weights = {}, ...options } = {}) {
  const result = await transform(job, typeof graph === 'string' ? parseModel(graph, weights) : graph, options);
  const types = inferTypes(result.model, { trustDeclared: false });
  return {
    ...result,
    kept: result.report.halfPrecision.kept.map(({ name }) => name),
    /** The type that a node writes. */
    typeAt: (name) => types.element(nodeNamed(result.model, name).output()),
    sqnr: (feeds) =>
      agreement(result.source, simulated(result.model, HALF_ROUNDINGS, new Set(Object.keys(feeds))), feeds),
    /** The same for the file as ONNX Runtime runs it, at its default level. */
    sqnrOnCpu: (feeds) => agreement(result.source, result.path, feeds),
  };
}
