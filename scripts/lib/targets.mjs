/** The platforms that ONNX Runtime has binaries for, by VS Code's names. */
export const TARGETS = {
  'linux-x64': { os: 'linux', cpu: 'x64', libc: 'glibc' },
  'linux-arm64': { os: 'linux', cpu: 'arm64', libc: 'glibc' },
  'win32-x64': { os: 'win32', cpu: 'x64' },
  'win32-arm64': { os: 'win32', cpu: 'arm64' },
  'darwin-arm64': { os: 'darwin', cpu: 'arm64' },
};

/** The package for every other platform. It has no binaries, so it views and converts but runs no model. */
export const UNIVERSAL = 'universal';

export function hostTarget() {
  const musl = process.platform === 'linux' && !process.report.getReport().header.glibcVersionRuntime;
  const target = `${process.platform}-${process.arch}`;
  return !musl && Object.hasOwn(TARGETS, target) ? target : UNIVERSAL;
}
