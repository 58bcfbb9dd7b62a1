import { closeSync, openSync, readSync } from 'node:fs';

/** Up to `length` bytes of a file; fewer where it ends. */
export function readRange(path: string, position: number, length: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const bytes = Buffer.alloc(length);
    return bytes.subarray(0, readSync(descriptor, bytes, 0, length, position));
  } finally {
    closeSync(descriptor);
  }
}
