import type { RunSettings } from '../../runtime/provider-runtime';
import { PROVIDERS, type ProviderName } from '../../runtime/providers';
import type { SessionOptions } from '../../runtime/session';

/** 0 threads is the runtime's own choice. These names are public. */
export type Settings = Required<
  Pick<SessionOptions, 'provider' | 'threads' | 'parallel' | 'optimization' | 'arena' | 'memoryPattern'>
> &
  Pick<SessionOptions, 'interOpThreads'>;

/** ONNX Runtime's defaults, but for what the user fixed. */
export function startingSettings(fixed: RunSettings): Settings {
  const { provider = 'cpu', threads = 0, parallel = false, arena = true, memoryPattern = true, interOpThreads } = fixed;
  return allowed({
    provider,
    threads,
    parallel,
    optimization: 'all',
    arena,
    memoryPattern,
    ...(interOpThreads && { interOpThreads }),
  });
}

/** The changes to try, one at a time, those that tend to matter most first. */
export function changesToTry(
  fixed: RunSettings,
  present: readonly ProviderName[],
  logicalCores: number,
): Partial<Settings>[] {
  const powers = Array.from({ length: Math.ceil(Math.log2(logicalCores)) }, (_, exponent) => 2 ** exponent);
  const counts = fixed.threads || logicalCores === 1 ? [] : [logicalCores, ...powers.reverse()];
  return [
    ...present.filter((provider) => !fixed.provider && provider !== 'cpu').map((provider) => ({ provider })),
    ...counts.map((threads) => ({ threads })),
    ...(['extended', 'basic', 'disabled'] as const).map((optimization) => ({ optimization })),
    ...(fixed.parallel === undefined ? [{ parallel: true }] : []),
    ...(fixed.arena === undefined ? [{ arena: false }] : []),
    ...(fixed.memoryPattern === undefined ? [{ memoryPattern: false }] : []),
  ];
}

/** DirectML takes neither parallel execution nor a memory pattern. */
export function allowed(settings: Settings): Settings {
  return settings.provider === 'directml' ? { ...settings, parallel: false, memoryPattern: false } : settings;
}

export function describeSettings(settings: Partial<Settings>): [label: string, value: string][] {
  const { provider, threads, parallel, interOpThreads, optimization, arena, memoryPattern } = settings;
  const either = (on: boolean | undefined, yes = 'on', no = 'off'): string | undefined =>
    on === undefined ? undefined : on ? yes : no;
  const facts: [string, string | undefined][] = [
    ['Provider', provider && PROVIDERS[provider].title],
    ['Threads', threads === 0 ? 'one for each core' : threads?.toString()],
    ['Execution mode', either(parallel, 'parallel', 'sequential')],
    [
      'Inter-op threads',
      interOpThreads && parallel === false ? `${interOpThreads}, idle in sequential mode` : interOpThreads?.toString(),
    ],
    ['Optimization level', optimization],
    ['Memory arena', either(arena)],
    ['Memory pattern', either(memoryPattern)],
  ];
  return facts.flatMap(([label, value]) => (value ? [[label, value]] : []));
}
