import { describeStage, type JobProgress, type JobResult, type OptionValues } from '../protocol/jobs';
import { bindingOptionsFor } from '../runtime/provider-options';
import { ProviderRuntime, requireProvider } from '../runtime/provider-runtime';
import { Scratch } from '../files/scratch';
import type { JobContext } from './job-context';
import { isStopRequested } from './process/stop-request';
import { runtimeSettingsOf } from './runtime-options';

export interface JobListener {
  onProgress?: (progress: JobProgress) => void;
  onCheckpoint?: (result: JobResult) => void;
  onWarning?: (message: string) => void;
  onScratch?: (folder: string) => void;
}

export async function requireProviderOf(options: OptionValues): Promise<void> {
  const { provider = 'cpu', providerOptions } = runtimeSettingsOf(options);
  // Where even the CPU provider is missing, many jobs can still do their work and say that it is unverified.
  if (provider !== 'cpu') await requireProvider(provider);
  // Throws for a value of the wrong kind.
  bindingOptionsFor(provider, providerOptions);
}

export function newContext(options: OptionValues, scratchFolder: () => string, listener: JobListener): JobContext {
  const warnings: string[] = [];
  const warn = (message: string): void => {
    if (warnings.includes(message)) return;
    warnings.push(message);
    listener.onWarning?.(message);
  };
  let stage = 'Starting';
  let step: JobProgress['step'];
  const progress: JobContext['progress'] = (current, done, total) => {
    stage = current;
    listener.onProgress?.({ stage, done, total, ...(step && { step }) });
  };
  return {
    runtime: new ProviderRuntime(new Scratch(scratchFolder), runtimeSettingsOf(options), warn),
    warnings,
    checkpoint: (result) => listener.onCheckpoint?.(result),
    progress,
    warn,
    async inSteps(total, work) {
      // The folder must be there before the front learns that it may ask.
      const folder = scratchFolder();
      const outer = step;
      let begun = 0;
      step = { number: 1, total };
      try {
        return await work({
          next: () => void (step = { number: Math.min(++begun, total), total }),
          get isStopped() {
            return isStopRequested(folder);
          },
        });
      } finally {
        step = outer;
        // Tells the front that there is nothing left to stop.
        progress(stage);
      }
    },
  };
}

/**
 * A context with its own runtime settings. Its progress and warnings reach the parent under `label`. Its steps do so
 * only as words, so the front does not offer to stop them.
 */
export function contextWithin(parent: JobContext, options: OptionValues, label: string): JobContext {
  return newContext(options, parent.runtime.scratch.folder, {
    onProgress: (progress) => parent.progress(`${label}: ${describeStage(progress)}`, progress.done, progress.total),
    onWarning(message) {
      if (!parent.warnings.some((known) => known.endsWith(message))) parent.warn(`${label}: ${message}`);
    },
  });
}
