import * as z from 'zod';
import type { OptionValues } from '../protocol/jobs';
import { PROVIDER_OPTION } from '../runtime/provider-options';
import type { RunSettings } from '../runtime/provider-runtime';
import { PROVIDER_NAMES } from '../runtime/providers';
import { option } from './options';

export const runtimeOptions = {
  provider: option(z.enum(PROVIDER_NAMES).optional(), {
    label: 'Provider',
    help: 'The execution provider that runs models. If it is missing, the job stops and says how to get it.',
    automatic: 'cpu',
    choiceHelp: {
      cpu: 'Works everywhere.',
      cuda: 'NVIDIA GPUs on Linux. Needs an ONNX Runtime with its CUDA libraries.',
      tensorrt: 'NVIDIA GPUs on Linux. Needs TensorRT as well.',
      directml: 'DirectX 12 GPUs on Windows.',
      coreml: 'Apple silicon.',
      webgpu: 'Most GPUs, through Vulkan, DirectX 12 or Metal.',
    },
    group: 'Running',
  }),
  providerOption: option(
    z.array(z.string().regex(PROVIDER_OPTION, 'write it as KEY=VALUE, such as device_id=1')).optional(),
    {
      label: 'Provider options',
      help: 'An option of the provider, such as device_id=1.',
      placeholder: 'key=value',
      group: 'Running',
    },
  ),
  threads: option(z.int().min(1).optional(), {
    label: 'Threads',
    help: 'Threads for running models and for rounding weights.',
    automatic: 'one for each core',
    group: 'Running',
  }),
};

/** For the jobs that time a model. */
export const sessionOptions = {
  executionMode: option(z.enum(['sequential', 'parallel']).optional(), {
    label: 'Execution mode',
    help: 'Whether independent branches of the graph run at the same time.',
    automatic: 'sequential, unless there are several inter-op threads',
    group: 'Running',
  }),
  interOpThreads: option(z.int().min(1).optional(), {
    label: 'Inter-op threads',
    help: 'Threads that run branches in parallel mode.',
    automatic: 'one for each core',
    group: 'Running',
    appliesWhen: { key: 'executionMode', values: ['parallel'] },
  }),
  arena: option(z.boolean().optional(), {
    label: 'Memory arena',
    help: 'Keep freed memory for the next run.',
    helpWhenOff: 'Return freed memory to the system.',
    automatic: 'on',
    group: 'Running',
  }),
  memoryPattern: option(z.boolean().optional(), {
    label: 'Memory pattern',
    help: 'Plan the memory of a run as one block.',
    helpWhenOff: 'Allocate each tensor by itself.',
    automatic: 'on',
    group: 'Running',
  }),
};

const schema = z.object({ ...runtimeOptions, ...sessionOptions });
export type RuntimeOptions = z.output<typeof schema>;

/** Picks these options out of those of a job, which has checked them. */
export function runtimeOptionsOf(options: OptionValues): RuntimeOptions {
  return schema.parse(options);
}

export function runtimeSettingsOf(options: OptionValues): RunSettings {
  const { executionMode, providerOption, ...same } = runtimeOptionsOf(options);
  const implied = same.interOpThreads === undefined ? undefined : same.interOpThreads > 1;
  return { ...same, providerOptions: providerOption, parallel: executionMode ? executionMode === 'parallel' : implied };
}
