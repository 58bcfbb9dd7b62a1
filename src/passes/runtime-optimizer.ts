import path from 'node:path';
import type { Model } from '../ir/model';
import { readModel } from '../onnx/read-model';
import type { Runtime } from '../runtime/runtime';

/** The model as ONNX Runtime would run it here. Its weights stay in the job's temporary files. */
export async function optimizedByRuntime(model: Model, level: 'extended' | 'all', runtime: Runtime): Promise<Model> {
  const saved = runtime.scratch.file('optimized.onnx');
  const config = {
    // Without a data file of its own, the saved model would point at that of the session's input, or pass 2 GB.
    optimized_model_external_initializers_file_name: `${path.basename(saved)}.data`,
    optimized_model_external_initializers_min_size_in_bytes: '1024',
    disable_prepacking: '1',
  };
  await (await runtime.open(model, { optimization: level, saveOptimizedTo: saved, config })).close();
  const result = readModel(saved).model;
  // The runtime imports every domain that it knows.
  const used = new Set(result.allGraphs().flatMap((graph) => graph.nodeList().map(({ domain }) => domain)));
  result.opsets = result.opsets.filter(({ domain }) => domain === '' || used.has(domain));
  return result;
}
