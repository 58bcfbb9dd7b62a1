/** The execution providers. Only facts, so that the fronts may import it. */

export const PROVIDER_NAMES = ['cpu', 'cuda', 'tensorrt', 'directml', 'coreml', 'webgpu'] as const;
export type ProviderName = (typeof PROVIDER_NAMES)[number];

/** Names a folder where another onnxruntime-node is installed. It loads code, so no recipe can set it. */
export const RUNTIME_VARIABLE = 'QUANTLOUPE_ONNXRUNTIME';

interface Provider {
  title: string;
  /** What a session lists to use it, in JavaScript and in Python. */
  backends: string[];
  python: string[];
  /** Completes "…is not available here; ". */
  howToGet: string;
}

const withNvidiaLibraries = (needs: string): string =>
  `it needs Linux x64, ${needs}, and libraries that QuantLoupe does not ship: run "npm install onnxruntime-node" ` +
  `in any folder, and set ${RUNTIME_VARIABLE} to that folder`;

export const PROVIDERS: Record<ProviderName, Provider> = {
  cpu: { title: 'CPU', backends: ['cpu'], python: ['CPUExecutionProvider'], howToGet: 'install QuantLoupe again' },
  cuda: {
    title: 'CUDA',
    backends: ['cuda'],
    python: ['CUDAExecutionProvider'],
    howToGet: withNvidiaLibraries('an NVIDIA GPU with CUDA and cuDNN'),
  },
  tensorrt: {
    title: 'TensorRT',
    backends: ['tensorrt', 'cuda'],
    python: ['TensorrtExecutionProvider', 'CUDAExecutionProvider'],
    howToGet: withNvidiaLibraries('an NVIDIA GPU with CUDA, cuDNN and TensorRT'),
  },
  directml: {
    title: 'DirectML',
    backends: ['dml'],
    python: ['DmlExecutionProvider'],
    howToGet: 'it comes with QuantLoupe for Windows, and needs a DirectX 12 GPU',
  },
  coreml: {
    title: 'CoreML',
    backends: ['coreml'],
    python: ['CoreMLExecutionProvider'],
    howToGet: 'it comes with QuantLoupe for macOS on Apple silicon',
  },
  webgpu: {
    title: 'WebGPU',
    backends: ['webgpu'],
    python: ['WebGpuExecutionProvider'],
    howToGet:
      'it comes with QuantLoupe except on Linux arm64, and needs a GPU driver for Vulkan (Linux), DirectX 12 or Metal',
  },
};

/** From a name such as CUDAExecutionProvider. */
export function providerNamed(pythonName: string): ProviderName | undefined {
  return PROVIDER_NAMES.find((name) => PROVIDERS[name].python[0] === pythonName);
}
