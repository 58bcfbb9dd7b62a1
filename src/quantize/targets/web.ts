/** onnxruntime-web, whose WebAssembly build has the CPU provider's operators at other speeds. */
import { runsInWebGpu } from '../../ops/webgpu';
import { formatList } from '../../protocol/format';
import type { KernelCosts } from '../plan/kernel-costs';
import type { Target } from '../plan/target';
import { cpu } from './cpu';
import { WEB_RULES } from './rules/web';

/** From single operators in onnxruntime-web 1.31, with SIMD on one thread. */
const WEB_ASSEMBLY: KernelCosts = {
  saved: { work: 0.6, weight: -1 },
  requantize: 20,
  convert: 14,
  call: 20_000,
  narrowGroups: 10,
  slowLinks: { Resize: 60, MaxPool: 400, Add: 8, Mul: 8 },
  products: {
    float: { work: 1, weight: 0, input: 0 },
    static: { work: 0.36, weight: 2, input: 4 },
    dynamic: { work: 0.36, weight: 2, input: 6 },
    // Without a kernel of their own, blocks are dequantized on every run.
    blocked: { work: 1, weight: 19, input: 0 },
  },
};

export const web: Target = {
  ...cpu,
  name: 'web',
  costs: WEB_ASSEMBLY,
  rules: WEB_RULES,
  lacksBfloat16: true,
  conflict: (settings) =>
    settings.blocks.family === 'nvfp4' ? 'onnxruntime-web has no NVFP4; use --mode int4.' : cpu.conflict?.(settings),

  notesOn({ graph }) {
    const lacking = new Set([...graph.allNodes()].filter((node) => !runsInWebGpu(node)).map(({ op }) => op));
    if (lacking.size === 0)
      return ['Both the WebAssembly and the WebGPU build of onnxruntime-web have all its operators.'];
    return [
      `The WebGPU build of onnxruntime-web lacks ${formatList([...lacking].sort(), Infinity)}, and runs those nodes in WebAssembly. For WebGPU, fp16 or --mode int4 keeps the layers on the GPU.`,
    ];
  },
};
