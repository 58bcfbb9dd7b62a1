import type { JobProgress, JobResult, OptionValues } from '../protocol/jobs';
import { ProviderRuntime, requireProvider } from '../runtime/provider-runtime';
import { Scratch } from '../files/scratch';
import type { JobContext } from './job-context';
import { runtimeSettingsOf } from './runtime-options';

export interface JobListener {
  onProgress?: (progress: JobProgress) => void;
  onCheckpoint?: (result: JobResult) => void;
  onWarning?: (message: string) => void;
  onScratch?: (folder: string) => void;
}

export async function requireProviderOf(options: OptionValues): Promise<void> {
  const { provider = 'cpu' } = runtimeSettingsOf(options);
  // Where even the CPU provider is missing, many jobs can still do their work and say that it is unverified.
  if (provider !== 'cpu') await requireProvider(provider);
}

export function newContext(options: OptionValues, scratchFolder: () => string, listener: JobListener): JobContext {
  const warnings: string[] = [];
  const warn = (message: string): void => {
    if (warnings.includes(message)) return;
    warnings.push(message);
    listener.onWarning?.(message);
  };
  return {
    runtime: new ProviderRuntime(new Scratch(scratchFolder), runtimeSettingsOf(options), warn),
    warnings,
    checkpoint: (result) => listener.onCheckpoint?.(result),
    progress: (stage, done, total) => listener.onProgress?.({ stage, done, total }),
    warn,
  };
}

/** A context with its own runtime settings. Its progress and warnings reach the parent under `label`. */
export function contextWithin(parent: JobContext, options: OptionValues, label: string): JobContext {
  return newContext(options, parent.runtime.scratch.folder, {
    onProgress: ({ stage, done, total }) => parent.progress(`${label}: ${stage}`, done, total),
    onWarning(message) {
      if (!parent.warnings.some((known) => known.endsWith(message))) parent.warn(`${label}: ${message}`);
    },
  });
}
