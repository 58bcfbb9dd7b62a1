import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { discard } from '../../files/held-files';
import type { Model } from '../../ir/model';
import { AS_DEPLOYED } from './interleave';
import { readTrace, type TraceEvent } from './trace';
import { readModel } from '../../onnx/read-model';
import { InputError, JobError } from '../../protocol/errors';
import { RuntimeError, type Feeds, type SessionOptions } from '../../runtime/session';
import type { Context } from '../../runtime/context';

const RUNS = { fewest: 3, most: 20, ms: 5000 };
/** An event takes several kilobytes of memory, and the whole trace must fit in one string. */
const MOST_EVENTS = 60_000;
const LARGEST_TRACE = 500e6;

export interface Recording {
  events: TraceEvent[];
  runs: number;
  /** The graph as the runtime ran it, if it can write that. */
  optimized?: Model;
}

/** Runs the model under the runtime's profiler. */
export async function record(
  source: Model | string,
  nodeCount: number,
  feeds: Feeds,
  options: Pick<SessionOptions, 'provider'> & { fusion: boolean; runs?: number },
  context: Context,
): Promise<Recording> {
  const folder = context.runtime.scratch.file('profile');
  mkdirSync(folder);
  const settings: SessionOptions = {
    ...AS_DEPLOYED,
    provider: options.provider ?? 'cpu',
    optimization: options.fusion ? 'all' : 'disabled',
  };
  let optimizedPath: string | undefined = path.join(folder, 'optimized.onnx');
  const profileTo = (): string => path.join(folder, optimizedPath ? 'saved' : 'unsaved');
  const session = await context.runtime
    .open(source, { ...settings, saveOptimizedTo: optimizedPath, profileTo: profileTo() })
    .catch((error: unknown) => {
      if (!(error instanceof RuntimeError)) throw error;
      // It cannot write a graph that is over 2 GB, or that a provider has compiled.
      optimizedPath = undefined;
      return context.runtime.open(source, { ...settings, profileTo: profileTo() });
    });
  try {
    const affordable = Math.max(1, Math.floor(MOST_EVENTS / nodeCount) - 1);
    let warmMs = await session.time(feeds);
    if (affordable > RUNS.fewest) warmMs = await session.time(feeds);
    const runs = options.runs ?? Math.min(affordable, RUNS.most, Math.max(RUNS.fewest, Math.floor(RUNS.ms / warmMs)));
    for (let run = 0; run < runs; run++) {
      context.progress('Profiling', run, runs);
      await session.time(feeds);
    }
    session.endProfiling();
    const events = readTrace(traceText(profileTo()), runs);
    const optimized = optimizedPath ? readModel(optimizedPath, { tolerant: true }).model : undefined;
    return { events, runs, optimized };
  } finally {
    await session.close();
    discard(folder);
  }
}

/** The runtime adds the time of day to the name. */
function traceText(prefix: string): string {
  const folder = path.dirname(prefix);
  const names = readdirSync(folder).filter((name) => name.startsWith(path.basename(prefix)));
  const file = path.join(folder, names.sort().at(-1) ?? '');
  if (statSync(file).size > LARGEST_TRACE)
    throw new InputError('The trace is too large to read; record fewer --runs, or use a shorter input.');
  const text = readFileSync(file, 'utf8');
  // The runtime says nothing when it cannot write.
  if (!text.trimEnd().endsWith(']'))
    throw new JobError('ONNX Runtime could not write its whole trace; free some disk space, or record fewer --runs.');
  return text;
}
