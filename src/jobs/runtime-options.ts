import * as z from 'zod';
import type { OptionValues } from '../protocol/jobs';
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
  threads: option(z.int().min(1).optional(), {
    label: 'Threads',
    help: 'Threads for running models and for rounding weights.',
    automatic: 'one for each core',
    group: 'Running',
  }),
};

const schema = z.object(runtimeOptions);
export type RuntimeOptions = z.output<typeof schema>;

/** Picks these options out of those of a job, which has checked them. */
export function runtimeSettingsOf(options: OptionValues): RuntimeOptions {
  return schema.parse(options);
}
