import { readFileSync } from 'node:fs';
import { requireProvider } from '../../runtime/provider-runtime';
import type { Loadable } from '../../runtime/runtime';
import { Session, type Feeds, type SessionOptions } from '../../runtime/session';
import { AS_DEPLOYED } from './interleave';

/** The second run at a shape lays out its memory anew, and the third uses that. */
const RUNS = 3;

export interface Footprint {
  loadMs: number;
  firstRunMs: number;
  /** The peak of resident memory, above that of the process with the runtime and the inputs but no model. */
  peakMemoryBytes: number;
}

/** Load time and peak memory. Call it in a process that has run no other model. */
export async function footprintOf(model: Loadable, feeds: Feeds, settings: SessionOptions): Promise<Footprint> {
  // Starting the runtime costs the same for every model, and is not counted.
  await requireProvider(settings.provider ?? 'cpu');
  globalThis.gc?.();
  const before = peakResidentBytes();

  const config = { ...AS_DEPLOYED.config, ...model.config };
  const start = performance.now();
  const session = await Session.open(model.content, { ...settings, ...AS_DEPLOYED, config });
  const loadMs = performance.now() - start;
  const firstRunMs = await session.time(feeds);
  for (let run = 1; run < RUNS; run++) {
    // Free the last run's outputs, so that they do not count as the model's memory.
    globalThis.gc?.();
    await session.time(feeds);
  }
  const footprint = { loadMs, firstRunMs, peakMemoryBytes: peakResidentBytes() - before };
  await session.close();
  return footprint;
}

function peakResidentBytes(): number {
  // On Linux, maxRSS starts at the size of the parent process.
  const own = process.platform === 'linux' ? /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8')) : null;
  return (own ? Number(own[1]) : process.resourceUsage().maxRSS) * 1024;
}
