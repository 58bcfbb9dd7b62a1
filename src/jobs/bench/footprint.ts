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
import { AS_DEPLOYED } from '../../measure/timing/interleave';
import { ExitCode } from '../../protocol/errors';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import { requireProvider } from '../../runtime/provider-runtime';
import { Session, type Feeds } from '../../runtime/session';
import type { JobContext } from '../job-context';
import { launchJob } from '../process/launch';
import { runtimeSettingsOf, type RuntimeOptions } from '../runtime-options';

/** An internal request to a job process. It is not in the catalog. */
export const FOOTPRINT_TASK = 'bench/footprint';
/** The second run at a shape lays out its memory anew, and the third uses that. */
const RUNS = 3;

const FOOTPRINT = z.object({
  loadMs: z.number(),
  firstRunMs: z.number(),
  /** The peak of resident memory, above that of the process with the runtime and the inputs but no model. */
  peakMemoryBytes: z.number(),
});
export type Footprint = z.output<typeof FOOTPRINT>;

type SavedFeed = [name: string, type: ElementType, dims: readonly number[], content: Uint8Array | string[]];

export async function measureFootprint(
  model: string,
  feeds: Feeds,
  { provider, threads }: RuntimeOptions,
  context: JobContext,
): Promise<Footprint | undefined> {
  const inputs = context.runtime.scratch.file('inputs.bin');
  const saved = [...feeds].map(([name, tensor]): SavedFeed => {
    return [name, tensor.type, tensor.dims, tensor.type === 'string' ? tensor.strings() : tensor.bytes()];
  });
  writeFileSync(inputs, serialize(saved));
  const request = { job: FOOTPRINT_TASK, options: { model, inputs, provider, threads } };
  const outcome = await launchJob(request, { workerPath: path.join(__dirname, 'worker.js') }).outcome;
  context.runtime.scratch.remove(inputs);
  if (outcome.status === 'done') return FOOTPRINT.parse(outcome.result.report);
  context.warn(`The load time and memory of ${path.basename(model)} could not be measured: its process failed.`);
  return undefined;
}

export async function runFootprintTask(options: OptionValues): Promise<JobResult> {
  const settings = runtimeSettingsOf(options);
  const saved = deserialize(readFileSync(String(options.inputs))) as SavedFeed[];
  const feeds = new Map(
    saved.map(([name, type, dims, content]) => [
      name,
      Array.isArray(content) ? Tensor.ofStrings(dims, content) : Tensor.ofBytes(type, dims, content.slice()),
    ]),
  );
  // Starting the runtime costs the same for every model, and is not counted.
  await requireProvider(settings.provider ?? 'cpu');
  globalThis.gc?.();
  const before = peakResidentBytes();

  const start = performance.now();
  const session = await Session.open(String(options.model), { ...settings, ...AS_DEPLOYED });
  const loadMs = performance.now() - start;
  const firstRunMs = await session.time(feeds);
  for (let run = 1; run < RUNS; run++) {
    // Free the last run's outputs, so that they do not count as the model's memory.
    globalThis.gc?.();
    await session.time(feeds);
  }
  const report: Footprint = { loadMs, firstRunMs, peakMemoryBytes: peakResidentBytes() - before };
  await session.close();
  return {
    report,
    view: { title: '', headline: '', figures: [], warnings: [], sections: [] },
    exitCode: ExitCode.done,
  };
}

function peakResidentBytes(): number {
  // On Linux, maxRSS starts at the size of the parent process.
  const own = process.platform === 'linux' ? /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8')) : null;
  return (own ? Number(own[1]) : process.resourceUsage().maxRSS) * 1024;
}
