import path from 'node:path';

/** Names files by as many of their last folders as it takes to tell them apart. */
export function distinctNames(paths: readonly string[]): (file: string) => string {
  const files = [...new Set(paths)];
  const tail = (file: string, parts: number): string => file.split(path.sep).slice(-parts).join(path.sep);
  let parts = 1;
  while (new Set(files.map((file) => tail(file, parts))).size < files.length) parts++;
  return (file) => tail(file, parts);
}
