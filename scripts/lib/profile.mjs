/** A VS Code profile that shares nothing with the user's own: `{ userData, extensions }`, two folders. */
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';

/** An empty profile that lasts as long as this process. */
export function temporaryProfile() {
  const folder = mkdtempSync(path.join(tmpdir(), 'quantloupe-profile-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const profile = { userData: path.join(folder, 'user'), extensions: path.join(folder, 'extensions') };
  for (const part of Object.values(profile)) mkdirSync(part);
  return profile;
}

/** Makes VS Code load a built checkout as if it were installed. */
export function linkExtension(profile, checkout) {
  symlinkSync(checkout, path.join(profile.extensions, 'quantloupe'), 'junction');
}
