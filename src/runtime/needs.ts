/** What ONNX Runtime's binaries need of the system. The versions are those that they were linked against. */

export const VISUAL_CPP_RUNTIME = 'the latest Microsoft Visual C++ Redistributable';

const ON_LINUX = 'glibc 2.28 or later, which Alpine lacks';
const NEEDS: Partial<Record<string, string>> = {
  'linux-x64': ON_LINUX,
  'linux-arm64': ON_LINUX,
  'win32-x64': `${VISUAL_CPP_RUNTIME} for x64`,
  'win32-arm64': `${VISUAL_CPP_RUNTIME} for ARM64`,
  'darwin-arm64': 'macOS 14 or later',
};

/** A clause for a user whose ONNX Runtime did not load. */
export function runtimeNeeds(): string {
  const platform = `${process.platform}-${process.arch}`;
  const needs = NEEDS[platform];
  if (needs) return `it needs ${needs}, and QuantLoupe's package for ${platform}`;
  return platform === 'darwin-x64'
    ? 'it needs macOS 14 or later on Apple silicon, and an arm64 build of the editor or of Node'
    : `it has no binaries for ${platform}, only for Linux and Windows on x64 and arm64, and for Apple silicon`;
}
