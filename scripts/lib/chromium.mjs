/** Finds a browser for the editor tests. */
import { findProgram, SetupError } from './shell.mjs';

export async function chromiumPath() {
  const found = process.env.QUANTLOUPE_CHROMIUM || findProgram('chromium', 'chromium-browser', 'google-chrome');
  if (!found) throw new SetupError('No Chromium was found; install one, or name it in QUANTLOUPE_CHROMIUM.');
  return found;
}
