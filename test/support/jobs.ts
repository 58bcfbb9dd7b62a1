import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { runJob } from '../../src/dispatch/execute';
import { readModel } from '../../src/onnx/read-model';
import { saveModel, tempFolder } from './files';
import { saveNpz } from './numpy';
import { testContext } from './run';

/** Saves samples, each a record of tensors by input name, as a folder of .npz files. */
export function saveSamples(samples, folder = path.join(tempFolder(), 'data')): string {
  mkdirSync(folder, { recursive: true });
  samples.forEach((sample, index) => saveNpz(path.join(folder, `${String(index).padStart(4, '0')}.npz`), sample));
  return folder;
}

/** Runs a job in this process on a model built in the test. `samples` become its --data. */
export async function transform(job: string, model, { samples = undefined, ...options } = {}) {
  const source = saveModel(model);
  const data = samples && saveSamples(samples);
  const result = await runJob({
    job,
    options: { model: source, verify: false, threads: 1, ...(data && { data }), ...options },
  });
  return { ...result, source, path: result.outputModel, model: readModel(result.outputModel).model };
}

/** The operators that ONNX Runtime really runs for a model, after its own fusions. */
export async function fusedOps(model): Promise<string[]> {
  const saveOptimizedTo = path.join(tempFolder(), 'optimized.onnx');
  await testContext().runtime.withSession(model, { optimization: 'extended', saveOptimizedTo }, async () => undefined);
  return [...readModel(saveOptimizedTo).model.graph.allNodes()].map((node) => node.op);
}
