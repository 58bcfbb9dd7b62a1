import { readFileSync } from 'node:fs';

/** Takes bytes or files' paths. Unlike `toEqual`, it is quick on a large model, and says where the two part. */
export function expectSameBytes(actual: Uint8Array | string, expected: Uint8Array | string): void {
  const [a, b] = [actual, expected].map((given) => (typeof given === 'string' ? readFileSync(given) : given));
  if (Buffer.compare(a, b) === 0) return;
  const differing = a.findIndex((byte, at) => byte !== b[at]);
  const at = differing < 0 ? a.length : differing;
  throw new Error(`Got ${a.length} bytes and expected ${b.length}; byte ${at} is ${a[at]} and should be ${b[at]}.`);
}
