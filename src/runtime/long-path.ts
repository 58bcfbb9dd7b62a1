import path from 'node:path';

/** Windows stops at 260 characters, and the runtime makes longer names from those that it is given. */
const LONG_FROM = 230;

/**
 * Node lifts that limit with a prefix, and the runtime does not. Short paths get none, as it would also stop Windows
 * from accepting the forward slashes in a model's references to its data.
 */
export function forRuntime(file: string): string {
  if (process.platform !== 'win32' || path.win32.resolve(file).length < LONG_FROM) return file;
  return path.win32.toNamespacedPath(file);
}
