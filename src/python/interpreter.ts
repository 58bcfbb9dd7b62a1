import { existsSync, statSync } from 'node:fs';
import path from 'node:path';
import { InputError } from '../protocol/errors';

/** Names the Python to use where no option does. The editor sets it to the one that the Python extension has selected. */
export const PYTHON_VARIABLE = 'QUANTLOUPE_PYTHON';

/** `given` is an executable, the folder of an environment, or a name to look for on the PATH. */
export function findPython(given: string | undefined = process.env[PYTHON_VARIABLE] || undefined): string {
  const isWindows = process.platform === 'win32';
  // On Windows, python3 is mostly a link to the Store.
  const usual = isWindows ? ['python', 'py'] : ['python3', 'python'];
  const isName = given === undefined || path.basename(given) === given;
  // A relative entry would lead into whatever folder is open.
  const folders = (process.env.PATH ?? '').split(path.delimiter).filter((entry) => path.isAbsolute(entry));
  const candidates = [
    ...(isName ? folders.flatMap((folder) => (given ? [given] : usual).map((name) => path.join(folder, name))) : []),
    ...(given ? ['', 'bin/python', 'Scripts/python', 'python'].map((within) => path.resolve(given, within)) : []),
  ].flatMap((file) => (isWindows ? [`${file}.exe`, file] : file));
  // Links are not resolved, since an environment's Python is one.
  const found = candidates.find((file) => existsSync(file) && statSync(file).isFile());
  if (found) return found;
  throw new InputError(
    given
      ? `There is no Python at ${given}; give the path of one with --python.`
      : 'This needs Python, and there is none on the PATH; install it, or give its path with --python.',
  );
}
