import { onTestFinished } from 'vitest';

/** Changes facts of `process`, such as its platform, for the current test. */
export function pretend(facts: Partial<NodeJS.Process>): void {
  for (const [key, value] of Object.entries(facts)) {
    const real = Object.getOwnPropertyDescriptor(process, key)!;
    Object.defineProperty(process, key, { value, configurable: true });
    onTestFinished(() => void Object.defineProperty(process, key, real));
  }
}
