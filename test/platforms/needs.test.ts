import { expect, it, vi } from 'vitest';
import { pretend } from './support';

vi.mock('onnxruntime-node', () => {
  throw new Error('The specified module could not be found.');
});

it.each([
  ['win32', 'x64', 'Visual C++ Redistributable for x64'],
  ['win32', 'arm64', 'Visual C++ Redistributable for ARM64'],
  ['darwin', 'arm64', 'macOS 14'],
  ['darwin', 'x64', 'Apple silicon'],
  ['linux', 'x64', 'glibc 2.28'],
  ['freebsd', 'x64', 'no binaries for freebsd-x64'],
])('names what the runtime needs when it does not load on %s-%s', async (platform, arch, need) => {
  pretend({ platform, arch });
  vi.resetModules();
  const { loadBinding } = await import('../../src/runtime/binding');
  await expect(loadBinding()).rejects.toThrow(need);
});
