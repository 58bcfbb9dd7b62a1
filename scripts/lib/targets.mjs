/** The platforms that a .vsix can be built for, by VS Code's names. `runtime` marks those with ONNX Runtime. */
export const TARGETS = {
  'linux-x64': { os: 'linux', cpu: 'x64', libc: 'glibc', runtime: true },
  'linux-arm64': { os: 'linux', cpu: 'arm64', libc: 'glibc', runtime: true },
  'win32-x64': { os: 'win32', cpu: 'x64', runtime: true },
  'win32-arm64': { os: 'win32', cpu: 'arm64', runtime: true },
  'darwin-arm64': { os: 'darwin', cpu: 'arm64', runtime: true },
  'darwin-x64': { os: 'darwin', cpu: 'x64', runtime: false },
  'alpine-x64': { os: 'linux', cpu: 'x64', libc: 'musl', runtime: false },
  'alpine-arm64': { os: 'linux', cpu: 'arm64', libc: 'musl', runtime: false },
};

export function hostTarget() {
  const musl = process.platform === 'linux' && !process.report.getReport().header.glibcVersionRuntime;
  return `${musl ? 'alpine' : process.platform}-${process.arch}`;
}
