/**
 * Load time and peak memory. A process keeps the memory and compiled code of earlier models, and reports
 * only one peak, so each model gets a job process of its own.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { deserialize, serialize } from 'node:v8';
import * as z from 'zod';
import type { ElementType } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { footprintOf, type Footprint } from '../../measure/timing/footprint';
import { ExitCode } from '../../protocol/errors';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import type { Loadable } from '../../runtime/runtime';
import type { Feeds } from '../../runtime/session';
import type { JobContext } from '../job-context';
import { launchJob } from '../process/launch';
import { runtimeOptionsOf, runtimeSettingsOf, type RuntimeOptions } from '../runtime-options';

/** An internal request to a job process. It is not in the catalog. */
export const FOOTPRINT_TASK = 'bench/footprint';
const FOOTPRINT = z.object({ loadMs: z.number(), firstRunMs: z.number(), peakMemoryBytes: z.number() });

type SavedFeed = [name: string, type: ElementType, dims: readonly number[], content: Uint8Array | string[]];

interface Handover {
  loadable: Loadable;
  saved: SavedFeed[];
}

export async function measureFootprint(
  model: string,
  feeds: Feeds,
  options: RuntimeOptions,
  context: JobContext,
): Promise<Footprint | undefined> {
  const inputs = context.runtime.scratch.file('inputs.bin');
  const saved = [...feeds].map(([name, tensor]): SavedFeed => {
    return [name, tensor.type, tensor.dims, tensor.type === 'string' ? tensor.strings() : tensor.bytes()];
  });
  const loadable = context.runtime.loadable(model);
  writeFileSync(inputs, serialize({ loadable, saved } satisfies Handover));
  const request = { job: FOOTPRINT_TASK, options: { ...runtimeOptionsOf(options), inputs } };
  const outcome = await launchJob(request, { workerPath: path.join(__dirname, 'worker.js') }).outcome;
  context.runtime.scratch.remove(inputs, loadable.spill);
  if (outcome.status === 'done') return FOOTPRINT.parse(outcome.result.report);
  context.warn(`The load time and memory of ${path.basename(model)} could not be measured: its process failed.`);
  return undefined;
}

export async function runFootprintTask(options: OptionValues): Promise<JobResult> {
  const { loadable, saved } = deserialize(readFileSync(String(options.inputs))) as Handover;
  const feeds = new Map(
    saved.map(([name, type, dims, content]) => [
      name,
      Array.isArray(content) ? Tensor.ofStrings(dims, content) : Tensor.ofBytes(type, dims, content.slice()),
    ]),
  );
  const report = await footprintOf(loadable, feeds, runtimeSettingsOf(options));
  return {
    report,
    view: { title: '', headline: '', figures: [], warnings: [], sections: [] },
    exitCode: ExitCode.done,
  };
}
