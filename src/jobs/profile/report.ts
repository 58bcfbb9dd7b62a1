import type { Setup } from '../bench/setup';
import type { WorkloadFacts } from '../bench/workload';

/** What --json prints for profile. These names are public. */
export interface ProfileReport extends WorkloadFacts {
  formatVersion: number;
  job: 'profile';
  model: string;
  setup: Setup;
  runs: number;
  /** The median run, with the profiler on. */
  runMs: number;
  /** One for each kernel, the slowest first. */
  nodes: NodeTime[];
  /** By `kernel`, the slowest first. */
  operators: OperatorTime[];
  trace?: string;
  warnings: readonly string[];
}

export interface NodeTime {
  /** The name of the main node in the file, or the runtime's own name for a kernel that it added. */
  name: string;
  /** The operator that ran, such as FusedConv. */
  kernel: string;
  /** The nodes of the file that it stands for, the main one first. */
  covers: { name: string; op: string }[];
  provider: string;
  /** In one run. */
  calls: number;
  ms: number;
  /** Of the time of all kernels, from 0 to 1. */
  share: number;
}

export interface OperatorTime {
  kernel: string;
  provider: string;
  count: number;
  ms: number;
  share: number;
}
