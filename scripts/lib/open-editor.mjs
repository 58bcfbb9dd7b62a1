/** Shows a person a model in VS Code, with this checkout's build of the extension. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { startCodeServer } from './code-server.mjs';
import { linkExtension, temporaryProfile } from './profile.mjs';
import { announce, findProgram, node, ROOT, run, SetupError } from './shell.mjs';

/** A file opened at start-up waits for extensions to load only if it has an association; else it opens as text. */
const ASSOCIATION = { 'workbench.editorAssociations': { '*.onnx': 'quantloupe.model' } };
const QUIET_WINDOW = {
  'workbench.startupEditor': 'none',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'chat.disableAIFeatures': true,
  'git.enabled': false,
};

/** The model's folder becomes the workspace, and its settings may be replaced. */
export async function openInEditor(model) {
  const code = findProgram('code');
  if (code) openInVsCode(code, model);
  else await openInCodeServer(model);
}

function openInVsCode(code, model) {
  // In the terminal of a remote window, `code` can install an extension but cannot start a development host.
  if (process.env.VSCODE_IPC_HOOK_CLI) {
    announce('Installing the extension in this VS Code');
    const vsix = path.join(ROOT, '.cache/quantloupe.vsix');
    node(['scripts/package.mjs', '--out', vsix]);
    run(code, ['--install-extension', vsix, '--force']);
    run(code, [model]);
  } else {
    announce('Opening the result in VS Code');
    writeSettings(path.join(path.dirname(model), '.vscode'), ASSOCIATION);
    run(code, [`--extensionDevelopmentPath=${ROOT}`, path.dirname(model), model]);
  }
}

async function openInCodeServer(model) {
  announce('There is no `code` on the PATH, so the result opens in code-server');
  const profile = temporaryProfile();
  linkExtension(profile, ROOT);
  writeSettings(path.join(profile.userData, 'User'), { ...ASSOCIATION, ...QUIET_WINDOW });

  // Leaving by `exit` is what ends the server and removes the profile.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(0));
  const password = randomBytes(12).toString('hex');
  const server = await startCodeServer(profile, { auth: 'password', password });
  const url = new URL(server.origin);
  url.searchParams.set('folder', path.dirname(model));
  const file = `vscode-remote://${url.host}${pathToFileURL(model).pathname}`;
  url.searchParams.set('payload', JSON.stringify([['openFile', file]]));

  console.log(`\n  Address   ${url}\n  Password  ${password}\n\nPress Ctrl+C to stop the server.`);
  openBrowser(url.href);
  await server.exited;
  throw new SetupError(`${server.log()}code-server stopped.`);
}

function openBrowser(url) {
  const hasScreen = process.platform === 'darwin' || process.env.DISPLAY || process.env.WAYLAND_DISPLAY;
  const opener = hasScreen && findProgram('xdg-open', 'open');
  if (opener) spawn(opener, [url], { stdio: 'ignore', detached: true }).unref();
}

function writeSettings(folder, settings) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(path.join(folder, 'settings.json'), JSON.stringify(settings, null, 2));
}
