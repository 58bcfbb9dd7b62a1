import { availableParallelism, cpus } from 'node:os';
import { formatShape } from '../../ir/value-type';
import type { SpeedComparison } from '../../measure/timing/statistics';
import { describeSettings } from '../../measure/tuning/settings';
import { formatList, plural } from '../../protocol/format';
import type { FactsSection, Tone } from '../../protocol/report';
import { loadBinding } from '../../runtime/binding';
import { bindingOptionsFor, type BindingOptions } from '../../runtime/provider-options';
import type { RunSettings } from '../../runtime/provider-runtime';
import { PROVIDERS, type ProviderName } from '../../runtime/providers';
import { runtimeSettingsOf, type RuntimeOptions } from '../runtime-options';
import type { WorkloadFacts } from './workload';

/** What a timing was taken on. These names are public. */
export interface Setup extends Pick<RunSettings, 'parallel' | 'interOpThreads' | 'arena' | 'memoryPattern'> {
  processor: string;
  logicalCores: number;
  runtimeVersion: string;
  provider: ProviderName;
  /** Those that the provider was given. */
  providerOptions?: BindingOptions;
  /** Absent where the runtime chose. */
  threads?: number;
}

export async function setupOf(options: RuntimeOptions): Promise<Setup> {
  const { provider = 'cpu', providerOptions: given, ...session } = runtimeSettingsOf(options);
  const providerOptions = given && bindingOptionsFor(provider, given).taken;
  const runtimeVersion = (await loadBinding()).env.versions.node ?? '';
  const processor = cpus()[0]?.model.trim() ?? process.arch;
  return { processor, logicalCores: availableParallelism(), runtimeVersion, provider, providerOptions, ...session };
}

export function setupSection(setup: Setup, workloads: readonly WorkloadFacts[]): FactsSection {
  const { processor, logicalCores, runtimeVersion, provider, providerOptions = {}, threads, ...session } = setup;
  const given = Object.entries(providerOptions).map(([key, value]) => `, ${key}=${String(value)}`);
  const inputs = workloads.map(({ inputs: shapes }) =>
    formatList(Object.entries(shapes).map(([name, dims]) => `${name} ${formatShape(dims)}`)),
  );
  return {
    kind: 'facts',
    title: 'Measured on',
    facts: [
      ...[...new Set(inputs)].map((text, index): [string, string] => [index ? '' : 'Inputs', text || 'none']),
      ['Runtime', `ONNX Runtime ${runtimeVersion}, ${PROVIDERS[provider].title} provider${given.join('')}`],
      ['Threads', threads ? `${threads}` : 'one for each core'],
      ...describeSettings(session),
      ['Processor', `${processor}, ${plural(logicalCores, 'logical core')}`],
    ],
    note: workloads.some(({ generated }) => generated)
      ? 'The inputs are generated. Time depends on their sizes, which --shape, --dim or --data set.'
      : undefined,
  };
}

export const SPEED_TONES: Record<SpeedComparison['verdict'], Tone | undefined> = {
  faster: 'good',
  slower: 'warning',
  same: undefined,
};

export function formatComparison({ speedup, verdict, interval }: SpeedComparison): string {
  if (!interval) return 'too few runs to tell';
  return verdict === 'same' ? 'within the noise' : `${Math.max(speedup, 1 / speedup).toFixed(2)}× ${verdict}`;
}
